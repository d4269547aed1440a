"""Quadratic programs with only equality constraints."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from activeqp._labels import NO_LABELS, align
from activeqp._options import Options, check_choice, parse
from activeqp._pipeline.strategy import Strategy
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._run import run
from activeqp._types import MatrixLike
from qpcore.driver.driver import Driver
from qpcore.driver.workspace import Workspace
from qpcore.matrix.definite import is_definite
from qpcore.problem.model import Model, read_cost, read_row_block
from qpcore.support.control import Control

METHODS = ("auto", "null-space", "range-space", "kkt")
_NAMES = {"primal": "null-space", "dual": "range-space"}


def solve_equality(
    Q: MatrixLike | None,
    c: ArrayLike | None,
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimize c'x + x'Qx / 2 subject to Ax = b. The multipliers satisfy Qx + c + A'y = 0.

    Args:
        Q: as in `Problem`.
        c: likewise.
        A: the rows. Dependent ones are fine if they are consistent.
        b: their right-hand sides.
        method: "null-space" takes any Q, by QR if A is dense and by LU if it is sparse. "range-space"
            factors A Q^-1 A' and needs a positive definite Q. "kkt" factors the whole system.
        **options: those of `solve`.

    Returns:
        The result, as from `solve`.

    Examples:
        >>> activeqp.solve_equality([[1, 0], [0, 1]], [0, 0], [[1, 1]], [2]).x.round(9)
        array([1., 1.])
    """
    check_choice("method", method, METHODS)
    settings = parse(options)
    _, (Q, c, A, b) = align(NO_LABELS, Q=Q, c=c, A=A, row_upper=b)
    c = read_cost(c, "c", {"Q": Q, "A": A})
    rows, b = read_row_block(A, "A", b, "b", c.size, np.nan)
    problem = Problem(Q, c, rows, b, b)
    model = problem._model
    if model.crossed >= 0:
        raise ValueError(f"b[{model.crossed - model.n}] is infinite; it must be a finite number below 1e20")
    if method == "range-space" and not settings.convexify:
        _require_definite(model, settings)

    range_space = None if method == "auto" else method == "range-space"
    workspace = Workspace(settings.pricing, settings.linear_solver, range_space)
    result = run(Driver(Strategy(_options_for(method, model, settings)), False, workspace), problem, model)
    engine, backend = result._route
    result._route = (backend, "sparse") if engine == "block" else (_NAMES[engine], backend)
    return result


def _require_definite(model: Model, options: Options) -> None:
    control = Control(options.time_limit)
    if not is_definite(model.Q, control) and not control.stopped():
        raise ValueError("method='range-space' needs a positive definite Q; use 'null-space' or 'kkt'")
    if control.error is not None:
        raise control.error


def _options_for(method: str, model: Model, options: Options) -> Options:
    if method == "auto":
        return options
    if method == "null-space":
        backend = options.backend if options.backend != "auto" else "dense" if model.A.is_dense else "sparse"
        return replace(options, method="primal", backend=backend)
    return replace(options, method="dual" if method == "range-space" and model.Q.is_dense else "block", backend="auto")

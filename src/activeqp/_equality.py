"""Quadratic programs with only equality constraints."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from activeqp._nonconvex import penalty_weights
from activeqp._options import Options, check_choice, parse
from activeqp._problem import Problem, row_block, to_scipy, vectors
from activeqp._result import OPTIMAL, Result
from activeqp._strategy import TINY, Strategy
from activeqp._types import MatrixLike
from activeqp._watching import begin, deliver
from qpcore.matrix.definite import is_definite, is_semidefinite
from qpcore.problem.check import measure
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

METHODS = ("auto", "null-space", "range-space", "kkt")
_BY_ROUTE = {"primal": "null-space", "dual": "range-space"}


def solve_equality(
    Q: MatrixLike | None,
    c: ArrayLike,
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimize c'x + x'Qx / 2 subject to Ax = b. The multipliers satisfy Qx + c + A'y = 0.

    method: "null-space" takes any Q, by QR if A is dense and by LU if it is sparse. "range-space"
        factors A Q^-1 A' and needs a positive definite Q. "kkt" factors the whole system.

    Dependent rows are fine if they are consistent. The options are those of `solve`.
    """
    check_choice("method", method, METHODS)
    settings = parse(options)
    try:
        problem = Problem(Q, c, A, b, b)
        if (A is None) != (b is None):
            raise ValueError("b is missing")
    except ValueError:
        row_block(A, "A", b, "b", np.size(c))  # says it in the caller's names, if the fault is here
        raise
    model = problem._model
    if model.crossed >= 0:
        raise ValueError(f"b[{model.crossed - model.n}] is infinite; it must be a finite number below 1e20")
    control, observer = begin(problem, settings)
    if method == "range-space" and not is_definite(model.Q, control) and not control.stopped():
        raise ValueError("method='range-space' needs a positive definite Q; use 'null-space' or 'kkt'")

    strategy, answer = _strategy(model, method, settings), None
    if method in ("auto", "kkt") and (method == "kkt" or model.n > TINY) and not is_semidefinite(model.Q, control):
        answer = _solve_augmented(model, control, strategy)
    answer = answer or strategy.solve(model, control, None)
    engine, backend = strategy.route
    route = (backend, "sparse") if engine == "block" else (_BY_ROUTE[engine], backend)
    return deliver(Result(problem, answer, control, route), model, control, observer)


def _strategy(model: Model, method: str, options: Options) -> Strategy:
    if method == "auto":
        return Strategy(options)
    if method == "null-space":
        backend = options.backend if options.backend != "auto" else "dense" if model.A.is_dense else "sparse"
        return Strategy(replace(options, method="primal", backend=backend))
    engine = "dual" if method == "range-space" and model.Q.is_dense else "block"
    strategy = Strategy(replace(options, method=engine, backend="auto"))
    strategy.range_space = method == "range-space"
    return strategy


def _solve_augmented(model: Model, control: Control, strategy: Strategy) -> Solution | None:
    """Adding |Ax - b|^2 times a penalty changes neither x nor y, and makes the KKT matrix
    quasi-definite if Q is positive definite on the null space of A."""
    c, lower, _ = vectors(model)
    Q, A = sp.csr_array(to_scipy(model.Q)), sp.csr_array(to_scipy(model.A))
    if (weighted := penalty_weights(Q, A)) is None:
        return None
    gram, pull = weighted @ A, weighted @ lower[model.n :]
    for penalty in (1e0, 1e1, 1e2, 1e4):
        augmented = model.updated(c - penalty * pull, ..., ..., ..., ..., Q + penalty / 2 * (gram + gram.T), ...)
        if is_definite(augmented.Q, control):
            answer = strategy.solve(augmented, control, None)
            return answer if answer.status == OPTIMAL and measure(model, answer) else None
    return None

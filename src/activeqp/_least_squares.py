"""Linear least squares under bounds and rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from activeqp._labels import NO_LABELS, align
from activeqp._options import parse
from activeqp._pipeline.strategy import Strategy
from activeqp._problem import Problem, to_vector
from activeqp._result import Result
from activeqp._run import run
from activeqp._solver import WarmStart, make_start
from activeqp._types import Bounds, MatrixLike, Vector
from qpcore.driver.driver import Driver
from qpcore.driver.workspace import Workspace
from qpcore.forms.sparse_fit import SparseFit
from qpcore.matrix.intake import are_plain, read_matrix, real_array
from qpcore.matrix.storage import Matrix
from qpcore.methods.primal.least_squares import DenseFit
from qpcore.problem.arrays import to_scipy
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

_ALWAYS_DENSE = 40_000  # entries of C below which its sparsity is not worth using


class LeastSquaresResult(Result):
    """A `Result` whose multipliers satisfy C'W(Cx - d) + c + A'y + z = 0."""

    def __init__(self, problem: Problem, answer: Solution, work: Control, route: tuple[str, str]):
        super().__init__(problem, answer, work, route)
        self._residual_norm = answer.residual_norm

    @property
    def residual_norm(self) -> float:
        """The norm of Cx - d, with each square weighted."""
        return self._residual_norm

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n  {'|Cx - d|':12} {self.residual_norm:.12g}"

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_residual_norm": self._residual_norm}


def solve_least_squares(
    C: MatrixLike,
    d: ArrayLike,
    A: MatrixLike | None = None,
    row_lower: Bounds = None,
    row_upper: Bounds = None,
    lower: Bounds = None,
    upper: Bounds = None,
    weights: ArrayLike | None = None,
    *,
    c: ArrayLike | None = None,
    warm_start: WarmStart = None,
    x0: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """Minimize the sum of weights[i] (Cx - d)[i]^2 / 2, plus c'x, under the constraints of `Problem`.

    Args:
        C: dense or sparse, of any shape and rank. C'C is formed only where that costs no accuracy.
        d: a vector, or a matrix whose columns are right-hand sides that share one factorization of C.
        A: the rows, as in `Problem`.
        row_lower: the bounds, as there.
        row_upper: likewise.
        lower: likewise.
        upper: likewise.
        weights: one for each row of C.
        c: linear costs.
        warm_start: as in `solve`.
        x0: likewise.
        **options: those of `solve`. Limits count for each right-hand side.

    Returns:
        A `LeastSquaresResult`, or a list of them if `d` is a matrix.

    Examples:
        >>> activeqp.solve_least_squares([[1, 0], [1, 1], [1, 2]], [3, 2, 1], lower=0).x.round(9)
        array([2., 0.])
    """
    settings = parse(options)
    if settings.method == "dual" or settings.convexify:
        raise ValueError(
            "method='dual' and convexify need C'C, which is never formed if it is ill-conditioned; leave them out"
        )
    if not are_plain(C, d, A, row_lower, row_upper, lower, upper, weights, c, x0):
        (variables, observations), (C, weights) = align(NO_LABELS, A=C, y=weights)
        d = align((None, observations), **{"A" if np.ndim(d) == 2 else "y": d})[1][0]
        _, (c, A, lower, upper, row_lower, row_upper, x0) = align(
            (variables, None), c=c, A=A, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, x0=x0
        )
    values = real_array(d, "d")
    design, targets = _weighted(read_matrix(C, "C", -1), values, weights)
    c = np.zeros(design.width) if c is None else real_array(c, "c")
    if c.size != design.width:
        raise ValueError(f"c must have {design.width} entries, one for each column of C, not {c.size}")
    problem = Problem(None, c, A, row_lower, row_upper, lower, upper)
    start = make_start(problem, warm_start, x0)
    dense = design.is_dense or design.height * design.width <= _ALWAYS_DENSE or settings.backend == "dense"
    fit = DenseFit(design, targets) if dense and settings.method != "block" else None
    strategy = Strategy(settings) if fit else Strategy(replace(settings, convex=True), SparseFit(design))
    workspace = Workspace(settings.pricing, settings.linear_solver, fit=fit)
    driver = Driver(strategy, fit is None and len(targets) > 1, workspace)
    results = []
    for number, target in enumerate(targets):
        if fit is not None:
            fit.target = number
        results.append(
            run(driver, problem, problem._model.with_residual(design, target), start, kind=LeastSquaresResult)
        )
    return results if values.ndim == 2 else results[0]


def _weighted(design: Matrix, values: Vector, weights: ArrayLike | None) -> tuple[Matrix, Vector]:
    """C and the right-hand sides, one to a row, with the square roots of the weights multiplied in."""
    if design.height == 0 or design.width == 0:
        raise ValueError(f"C must have at least one row and one column, but has shape {design.height, design.width}")
    if values.ndim > 2 or values.shape[:1] != (design.height,):
        raise ValueError(f"d must have {design.height} rows, as C has, but has shape {values.shape}")
    targets = values.reshape(design.height, -1).T
    if weights is None:
        return design, targets
    scale = to_vector(weights, "weights")
    if scale.size != design.height or not np.all((scale >= 0) & (scale < np.inf)):
        raise ValueError(f"weights must be {design.height} finite numbers, none negative, one for each row of C")
    root = np.sqrt(scale)
    return read_matrix(sp.diags_array(root) @ to_scipy(design), "C", -1), targets * root

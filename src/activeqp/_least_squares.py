"""Linear least squares under bounds and rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from activeqp import _certificates
from activeqp._options import Options, parse
from activeqp._problem import Problem, to_scipy, to_vector, vectors
from activeqp._result import INACCURATE, INFEASIBLE, OPTIMAL, UNBOUNDED, Result
from activeqp._solver import WarmStart, make_start
from activeqp._strategy import NO_ROUTE, Strategy, refuse
from activeqp._types import Bounds, MatrixLike, Vector
from activeqp._watching import begin, deliver
from qpcore.matrix.intake import read_matrix
from qpcore.matrix.qr import QR
from qpcore.matrix.storage import Matrix
from qpcore.methods.least_squares import LeastSquares
from qpcore.methods.primal import Primal
from qpcore.problem.certificate import certify_infeasible, certify_unbounded
from qpcore.problem.check import measure
from qpcore.problem.model import Model, new_model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

_ALWAYS_DENSE = 40_000  # entries of C below which its sparsity is not worth using


class LeastSquaresResult(Result):
    """A `Result` whose multipliers satisfy C'W(Cx - d) + c + A'y + z = 0."""

    _residual_norm: float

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

    C may be dense or sparse, of any shape and rank. C'C is never formed. Returns a
    `LeastSquaresResult`. If `d` is a matrix, each column is a right-hand side and the results come in
    a list; they share one factorization of C. The options are those of `solve`, limits counting for each.
    """
    settings = parse(options)
    if settings.method == "dual" or settings.convexify:
        raise ValueError("method='dual' and convexify need C'C, which is never formed; leave them out")
    design, targets = _weighted(read_matrix(C, "C", -1), d, weights)
    if c is not None and np.size(c) != design.width:
        raise ValueError(f"c must have {design.width} entries, one for each column of C, not {np.size(c)}")
    problem = Problem(None, np.zeros(design.width) if c is None else c, A, row_lower, row_upper, lower, upper)
    start = make_start(problem._model, warm_start, x0)
    dense = design.is_dense or design.height * design.width <= _ALWAYS_DENSE or settings.backend == "dense"
    fit: _DenseFit | _SparseFit
    if dense and settings.method != "block":
        fit = _DenseFit(targets, settings)
    else:
        fit = _SparseFit(problem._model, design, targets, settings)
    results = []
    for number, target in enumerate(targets):
        control, observer = begin(problem, settings)
        model = problem._model.with_residual(design, target)
        if model.crossed >= 0:
            answer, route = refuse(model, control), NO_ROUTE
        else:
            answer, route = fit.solve(model, number, control, start), fit.route
        result = LeastSquaresResult(problem, answer, control, route)
        result._residual_norm = answer.residual_norm
        results.append(deliver(result, model, control, observer))
    return results if np.ndim(d) == 2 else results[0]


def _weighted(design: Matrix, d: ArrayLike, weights: ArrayLike | None) -> tuple[Matrix, Vector]:
    """C and the right-hand sides, one to a row, with the square roots of the weights multiplied in."""
    if design.height == 0 or design.width == 0:
        raise ValueError(f"C must have at least one row and one column, but has shape {design.height, design.width}")
    values = d if isinstance(d, np.ndarray) and d.dtype == float else to_vector(d, "d").reshape(np.shape(d))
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


class _DenseFit:
    """Reduces C to a triangle T once. The primal method then keeps a triangular factor of TZ."""

    def __init__(self, targets: Vector, options: Options) -> None:
        self.targets = targets
        self.options, self.route = options, ("primal", "dense" if options.backend == "dense" else "sparse")
        self.qr: QR | None = None

    def solve(self, model: Model, number: int, control: Control, start: Solution | None) -> Solution:
        assert model.C is not None
        qr = self.qr or QR(model.C, self.targets, control)
        self.qr = None if control.stopped() else qr
        problem = Scaled(model)
        objective = LeastSquares(problem, qr, number)
        primal = Primal(problem, self.options.backend == "dense", self.options.rule, True, objective)
        answer = primal.solve(model, control, start or objective.guess())
        assert answer is not None
        if answer.status == INACCURATE:
            return _certificates.find(model, control) or answer
        return _certificates.settle_doubts(answer, model, control)


class _SparseFit:
    """Minimizes |r|^2 / 2 + c'x with the further rows Cx - r = d, which keep C as sparse as it is."""

    def __init__(self, model: Model, design: Matrix, targets: Vector, options: Options) -> None:
        self.rows, self.targets = design.height, targets
        self.strategy = Strategy(replace(options, convex=True))
        self.route = self.strategy.route
        self.C = sp.csc_array(to_scipy(design))
        n, free = model.n, np.full(self.rows, np.inf)
        c, lower, upper = vectors(model)
        self.sides = lower[n:], upper[n:]
        self.extended = new_model(
            sp.diags_array(np.r_[np.zeros(n), np.ones(self.rows)]),
            np.r_[c, np.zeros(self.rows)],
            sp.block_array([[sp.csc_array(to_scipy(model.A)), None], [self.C, -sp.eye_array(self.rows)]], format="csc"),
            None,
            None,
            np.r_[lower[:n], -free],
            np.r_[upper[:n], free],
            0.0,
        )

    def solve(self, model: Model, number: int, control: Control, start: Solution | None) -> Solution:
        n, m, rows, target = model.n, model.m, self.rows, self.targets[number]
        row_lower, row_upper = (np.r_[side, target] for side in self.sides)
        extended = self.extended.updated(..., row_lower, row_upper, ..., ..., ..., ...)
        if start is not None:
            residual, zeros = self.C @ start.x - target, np.zeros(rows)
            sides = np.r_[start.sides[:n], zeros, start.sides[n:], zeros - 1] if start.has_sides else None
            multipliers = np.r_[start.z, zeros, start.y, residual]
            start = new_start(n + rows, m + rows, np.r_[start.x, residual], "x0", sides, multipliers)
        found = self.strategy.solve(extended, control, start)
        self.route = self.strategy.route
        answer = new_start(n, m, None, "", np.r_[found.sides[:n], found.sides[n + rows : n + rows + m]], None)
        answer.x[:], answer.y[:] = found.x[:n], found.y[:m]
        stationary = measure(model, answer, doubting=True)  # d, as a bound, may have dwarfed the others
        if found.status == INFEASIBLE:
            certify_infeasible(model, answer, found.y[:m])
        elif found.status == UNBOUNDED:
            assert found.certificate is not None
            certify_unbounded(model, answer, found.certificate[:n])
        else:
            answer.status = INACCURATE if found.status == OPTIMAL and not stationary else found.status
        return _certificates.settle_doubts(answer, model, control)

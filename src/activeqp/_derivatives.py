"""Derivatives of a solution in the data. docs/derivatives.md has the formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from activeqp._types import Vector
from qpcore.driver.driver import Driver
from qpcore.forms.penalties import moderate_penalties
from qpcore.forms.remote import without_remote_bounds
from qpcore.matrix.intake import read_matrix, real_array
from qpcore.matrix.storage import Matrix
from qpcore.parametric.equations import PivotedEquations
from qpcore.parametric.linearization import SparseLinearization, from_kept_factors
from qpcore.problem.arrays import to_scipy
from qpcore.problem.model import Model


@dataclass(frozen=True)
class Tangent:
    """What `Solver.jvp` returns: the changes of `x`, `y` and `z`."""

    x: Vector
    y: Vector
    z: Vector


@dataclass(frozen=True)
class Gradients:
    """What `Solver.vjp` returns: a gradient for each part of the data, in that part's shape."""

    Q: Any
    c: Vector
    A: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector


def direction(given: Any, name: str, size: int) -> Vector:
    """A finite vector of this size, from None, a scalar or a vector."""
    if given is None:
        return np.zeros(size)
    values = real_array(given, name)
    if values.size != 1 and (values.size != size or max(values.shape) != size):
        raise ValueError(f"{name} must be a number or have {size} entries, but has the shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite")
    return np.full(size, values.ravel())


def _matrix_direction(given: Any, name: str, height: int, width: int) -> Any:
    matrix = read_matrix(given, name, width)
    if matrix.height != height:
        raise ValueError(f"{name} must have {height} rows, but has {matrix.height}")
    return to_scipy(matrix)


def _outer_products(like: Matrix, left: list[Vector], right: list[Vector]) -> Any:
    """The sum of the outer products of these pairs, on the pattern of `like`."""
    if like.is_dense:
        return np.transpose(left) @ right
    pattern = to_scipy(like)
    rows, lengths, values = pattern.indices.astype(np.intp), np.diff(pattern.indptr), np.zeros(pattern.nnz)
    for a, b in zip(left, right, strict=True):
        term = a.take(rows)
        term *= np.repeat(b, lengths)
        values += term
    return sp.csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


class Derivatives:
    """Of a driver's last answer, which is a solution, for as long as it makes no other solve."""

    def __init__(self, driver: Driver, model: Model, maximize: bool) -> None:
        answer, workspace = driver.history.previous, driver.workspace
        assert answer is not None
        if model.has_huge_costs and (moderate := moderate_penalties(model)):
            model = moderate.model  # c plays no part in the equations, but it does in their scaling
        self.model = model = without_remote_bounds(model) if model.has_remote_bounds else model
        self.answer = answer
        self.sense = -1.0 if maximize else 1.0  # the model is the one that is minimized
        self._pivoted: PivotedEquations | None = None
        self._equations = (
            from_kept_factors(model, answer, workspace.dual)
            or from_kept_factors(model, answer, workspace.primal)
            or SparseLinearization(model, answer, workspace.any_block_for(model))
        )

    def respond(self, right: Vector) -> Vector:
        """(dx, dw) with Q dx + N'dw = force and N dx = move, for the right-hand side (force, move)."""
        found = None if self._pivoted else self._equations.solve(right)
        if found is None:
            self._pivoted = self._pivoted or PivotedEquations(self.model, self.answer)
            found = self._pivoted.solve(right)
        if found is None:
            raise RuntimeError("the working set's equations are too ill-conditioned for a derivative to pass its check")
        return found

    def forward(self, Q: Any, c: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any) -> Tangent:
        n, m, x = self.model.n, self.model.m, self.answer.x
        force = -self.sense * direction(c, "c", n)
        below = np.concatenate([direction(lower, "lower", n), direction(row_lower, "row_lower", m)])
        above = np.concatenate([direction(upper, "upper", n), direction(row_upper, "row_upper", m)])
        move = np.where(self.answer.sides > 0, above, below)
        if Q is not None:
            Q = _matrix_direction(Q, "Q", n, n)
            force -= self.sense * (Q @ x + Q.T @ x) / 2
        if A is not None:
            A = _matrix_direction(A, "A", m, n)
            force -= A.T @ self.answer.y
            move[n:] -= A @ x
        found = self.respond(np.concatenate([force, move]))
        return Tangent(found[:n], found[2 * n :], found[n : 2 * n])

    def backward(self, x: Any, y: Any, z: Any) -> Gradients:
        model, answer, n = self.model, self.answer, self.model.n
        found = self.respond(np.concatenate([direction(x, "x", n), direction(z, "z", n), direction(y, "y", model.m)]))
        u, w = found[:n], found[n:]
        below, above, c = np.where(answer.sides < 0, w, 0), np.where(answer.sides > 0, w, 0), -self.sense * u
        Q = _outer_products(model.Q, [c / 2], [answer.x])
        A = _outer_products(model.A, [-answer.y, -w[n:]], [u, answer.x])
        if model.Q.is_dense:
            Q = Q + Q.T
        else:
            Q.data += _outer_products(model.Q, [answer.x], [c / 2]).data
        return Gradients(Q, c, A, below[n:], above[n:], below[:n], above[:n])

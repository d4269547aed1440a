"""A smaller and tighter model with the same integer variables, and the same least objective for each of their values.

No postsolve is needed: the answer comes from the problem as given, with its integer variables fixed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model, new_model
from qpcore.search.propagation import implied_bounds

WHOLE = 1e-9  # a bound within this of a whole number is that number
LEAST_ELIMINATION_PIVOT = 1e-3  # of the largest entry in its row, for a variable that the row is to define
DENSE_VARIABLES = 300  # up to which a substitution may fill Q in
MOST_FILL = 3  # times the entries, beyond that
MOST_ROUNDS = 3
ROUNDING = 1e-14  # of the terms that form a new bound, which is widened by so much in case they cancel
CROSSING = 1e-9  # beside their size: bounds that cross by less are equal


@dataclass
class MixedProblem:
    Q: Any
    c: Vector
    offset: float
    A: Any  # by rows
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    is_integer: NDArray[np.bool_]

    @classmethod
    def of(cls, model: Model, is_integer: NDArray[np.bool_]) -> "MixedProblem":
        (c, lower, upper), n = (part.copy() for part in vectors(model)), model.n
        rows = by_rows(model.A), lower[n:], upper[n:]
        return cls(by_rows(model.Q), c, model.offset, *rows, lower[:n], upper[:n], is_integer)

    @property
    def integers(self) -> NDArray[np.intc]:
        return np.flatnonzero(self.is_integer).astype(np.intc)

    @property
    def is_binary(self) -> NDArray[np.bool_]:
        return np.asarray(self.is_integer & (self.lower == 0) & (self.upper == 1))

    def model(self) -> Model:
        n, m = self.c.size, self.A.shape[0]
        Q = self.Q.toarray() if 2 * self.Q.nnz > n * n else self.Q
        A = self.A.toarray() if 2 * self.A.nnz > n * m else self.A
        return new_model(Q, self.c, A, self.row_lower, self.row_upper, self.lower, self.upper, self.offset)

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        if not kept.all():
            self.A, self.row_lower, self.row_upper = self.A[kept], self.row_lower[kept], self.row_upper[kept]


def presolve(model: Model, is_integer: NDArray[np.bool_]) -> MixedProblem | None:
    """None if no integer point is feasible."""
    p = MixedProblem.of(model, is_integer)
    _fold_singleton_rows(p)
    for _ in range(MOST_ROUNDS):
        if not _substitute_defined_variables(p):
            break
        _fold_singleton_rows(p)
    p.lower, p.upper = whole_bounds(p.lower, p.upper, p.is_integer)
    barely_crossed = (p.lower > p.upper) & (p.lower - p.upper <= CROSSING * (1 + abs(p.upper))) & ~p.is_integer
    p.lower[barely_crossed] = p.upper[barely_crossed]
    if (p.lower > p.upper).any() or (implied := implied_bounds(p.model(), p.integers)) is None:
        return None
    p.lower[p.is_integer], p.upper[p.is_integer] = (side[p.is_integer] for side in implied)
    _tighten_big_m(p)
    return p


def whole_bounds(lower: Vector, upper: Vector, is_integer: NDArray[np.bool_]) -> tuple[Vector, Vector]:
    return np.where(is_integer, np.ceil(lower - WHOLE), lower), np.where(is_integer, np.floor(upper + WHOLE), upper)


def _fold_singleton_rows(p: MixedProblem) -> None:
    single = np.diff(p.A.indptr) == 1
    first = p.A.indptr[:-1][single]
    columns, entries = p.A.indices[first], p.A.data[first]
    ends = p.row_lower[single] / entries, p.row_upper[single] / entries
    np.maximum.at(p.lower, columns, np.where(entries > 0, *ends))
    np.minimum.at(p.upper, columns, np.where(entries < 0, *ends))
    p.keep_rows(~single & (np.isfinite(p.row_lower) | np.isfinite(p.row_upper)))


def _substitute_defined_variables(p: MixedProblem) -> bool:
    """A continuous variable that stands in one equality and no other, as the residuals of a sum of squares do, is a
    function of the rest of that row: x = T x' + t. Its bounds become a row. Returns whether any went."""
    entries, n = p.A, p.c.size
    if not (p.row_lower == p.row_upper).any():
        return False
    row, column = np.repeat(np.arange(p.A.shape[0]), np.diff(p.A.indptr)), p.A.indices
    in_equality = (p.row_lower == p.row_upper)[row]
    largest = np.zeros(p.A.shape[0])
    np.maximum.at(largest, row, abs(entries.data))
    is_short = np.diff(p.A.indptr)[row] == 2
    is_alone = (np.bincount(column, minlength=n) == 1) & np.isinf(p.lower) & np.isinf(p.upper)
    is_once = np.bincount(column[in_equality], minlength=n) == 1
    suits = in_equality & ~p.is_integer[column] & is_once[column]
    suits &= is_short | (is_alone[column] & (abs(entries.data) >= LEAST_ELIMINATION_PIVOT * largest[row]))
    rows, first = np.unique(row[suits], return_index=True)
    if not rows.size:
        return False
    pivots, values = column[suits][first], entries.data[suits][first]
    kept = np.setdiff1d(np.arange(n), pivots)
    if kept.size > DENSE_VARIABLES and (np.diff(p.A.indptr)[rows] ** 2.0).sum() > MOST_FILL * (p.A.nnz + p.Q.nnz):
        return False
    identity = sp.eye_array(n, format="csr")
    T = sp.csr_array(identity[:, kept] - identity[:, pivots] @ sp.diags_array(1 / values) @ p.A[rows][:, kept])
    t = np.zeros(n)
    t[pivots] = p.row_lower[rows] / values

    p.keep_rows(~np.isin(np.arange(p.A.shape[0]), rows))
    A = sp.vstack([p.A, identity[pivots]], format="csr")
    room = ROUNDING * (abs(A) @ abs(t))
    p.A = A @ T
    p.row_lower = np.r_[p.row_lower, p.lower[pivots]] - A @ t - room
    p.row_upper = np.r_[p.row_upper, p.upper[pivots]] - A @ t + room
    p.A.eliminate_zeros()
    pull, Q = p.Q @ t, T.T @ (p.Q @ T)
    p.offset += float(t @ (p.c + pull / 2))
    p.Q, p.c = sp.csr_array((Q + Q.T) / 2), T.T @ (p.c + pull)
    p.lower, p.upper, p.is_integer = p.lower[kept], p.upper[kept], p.is_integer[kept]
    return True


def _tighten_big_m(p: MixedProblem) -> None:
    """Let a'x <= b be exceeded by at most e within the bounds. A binary whose entry is larger than e in size switches
    the row off, and does so just as well with an entry of size e. Bounds that other rows imply count too, and are then
    made explicit, since those rows may be tightened in turn."""
    lower, upper = implied_bounds(p.model(), p.integers) or (p.lower, p.upper)
    A, m = p.A, p.A.shape[0]
    sign = np.where(np.isinf(p.row_lower), 1.0, 0) - np.where(np.isinf(p.row_upper), 1.0, 0)  # 0 for a range
    row = np.repeat(np.arange(m), np.diff(A.indptr))
    a = sign[row] * A.data
    with np.errstate(invalid="ignore"):
        most = np.where(a > 0, a * upper[A.indices], np.where(a < 0, a * lower[A.indices], 0))
        excess = np.bincount(row, most, m) - np.where(sign > 0, p.row_upper, -p.row_lower)
        excess[excess <= WHOLE * np.bincount(row, abs(most), m)] = 0  # the row is idle
        is_open_binary = p.is_binary & (lower < upper)
        shrinks = is_open_binary[A.indices] & (excess[row] > 0) & (1.01 * excess[row] < abs(a))
    if not shrinks.any():
        return
    size = np.where(shrinks, excess[row], abs(A.data))
    p.A = sp.csr_array((np.sign(A.data) * size, A.indices, A.indptr), A.shape)
    # A positive entry takes the bound down with it.
    relief = (1 - ROUNDING) * np.bincount(row, np.where(a > 0, abs(a) - size, 0), m)
    p.row_upper, p.row_lower = p.row_upper - np.where(sign > 0, relief, 0), p.row_lower + np.where(sign < 0, relief, 0)
    relied_on = A.indices[np.isin(row, row[shrinks])]
    p.lower[relied_on], p.upper[relied_on] = lower[relied_on], upper[relied_on]

"""Bounds from the semidefinite relaxation, for problems of modest size whose variables are all bounded.

Each inequality gets a slack, so that all constraints are equalities and bounds, and all products of pairs of
constraints are entries of Y. A node scales its box to [-1, 1] and drops its fixed variables.
"""

from typing import Any, NamedTuple

import numpy as np

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model
from qpcore.search.admm import Admm
from qpcore.search.node import EPSILON, Node, Surroundings

INDEPENDENT = 1e-6  # an equality with a smaller singular value is left out, which only relaxes
ROUNDS_BETWEEN_SEARCHES = 10  # for an incumbent
MOST_SEARCHES = 12
PROPAGATIONS = 3


class Warm(NamedTuple):
    """A node's relaxation, in its own scale: a variable is origin + unit * s."""

    free: Any
    origin: Vector
    unit: Vector
    Y: Any
    dual: Any
    cuts: Any
    multipliers: Any


class Lifted:
    """`lower` and `upper` are finite bounds on the variables and then on the rows."""

    def __init__(self, model: Model, lower: Vector, upper: Vector) -> None:
        (c, given_lower, given_upper), n = vectors(model), model.n
        self.n, self.offset, self.c = n, model.offset, c
        self.Q, A = by_rows(model.Q).toarray(), by_rows(model.A).toarray()
        equal = (given_lower == given_upper)[n:]
        slacks = ~equal & ((given_lower >= lower) | (given_upper <= upper))[n:]  # the other rows never bind
        kept = np.r_[np.ones(n, bool), slacks]
        self.lower, self.upper = lower[kept], upper[kept]
        self.rows = np.c_[A, -np.eye(model.m)[:, slacks]][equal | slacks]
        self.sides = np.where(equal, given_lower[n:], 0)[equal | slacks]
        # Some minimizer has such a variable at a bound, since the objective is concave in it and no row objects.
        self.at_ends = np.r_[(self.Q.diagonal() <= 0) & ~self.rows[:, :n].any(axis=0), np.zeros(slacks.sum(), bool)]
        self.exclusive = self._exclusive_pairs(given_lower[:n], given_upper[:n])

    def _exclusive_pairs(self, lower: Vector, upper: Vector) -> Any:
        """On a simplex, the pairs along whose edge the objective is not strictly convex. Some minimizer has a zero
        in each such pair (Scozzari and Tardella, 2008). None if the feasible set is not a simplex."""
        if self.rows.shape != (1, self.n) or np.any(lower != 0):
            return None
        row = self.rows[0] / (self.sides[0] or np.nan)
        if not (np.all(row > 0) and np.all(upper * row >= 1)):
            return None
        self.lower, self.upper = lower, 1 / row
        Q = self.Q / np.outer(row, row)
        diagonals = Q.diagonal()[:, None] + Q.diagonal()
        exact = np.all(row == 1)  # only then does a zero below mean zero
        bend = diagonals - 2 * Q + (0 if exact else 8 * EPSILON * (abs(diagonals) + 2 * abs(Q)))
        return (bend <= 0) & ~np.eye(self.n, dtype=bool)

    def root(self) -> Node:
        return Node(self.lower.copy(), self.upper.copy())

    def evaluate(self, node: Node, search: Surroundings) -> list[Node]:
        on_simplex = (
            self.exclusive is not None
            and not node.lower.any()
            and bool(np.all((node.upper == 0) | (node.upper == self.upper)))
        )
        if not (node.upper.any() if on_simplex else self._propagate(node)):
            node.bound = np.inf
            return []
        free = np.flatnonzero(node.lower < node.upper)
        origin = node.lower.copy() if on_simplex else (node.lower + node.upper) / 2
        unit = node.upper - origin
        C, constant = self._objective(free, origin, unit)
        V, leak = self._face(free, origin, unit)
        if V is not None and not V.size:
            node.bound = np.inf
            return []

        tight = np.diag(np.r_[True, self.at_ends[free]])
        if on_simplex:
            tight[1:, 1:] = self.exclusive[np.ix_(free, free)]
        Y, dual, *cuts = _carry(node.warm, free, origin, unit, on_simplex)
        admm = Admm(C, V, Y, dual, tight, on_simplex, 2 + 1e-9 if on_simplex else len(C), leak)
        admm.add_cuts(*cuts)
        point = origin.copy()
        for _ in range(MOST_SEARCHES):
            promising = admm.improve(search.cutoff - constant, ROUNDS_BETWEEN_SEARCHES, search.control)
            node.bound = max(node.bound, admm.bound + constant)
            point[free] = origin[free] + unit[free] * np.nan_to_num(Y[0, 1:]).clip(-1, 1)
            if node.bound < search.cutoff:
                search.try_point(point[: self.n])
            if node.bound >= search.cutoff:
                return []
            if not promising:
                break

        Y, dual = (np.nan_to_num(np.triu(M) + np.triu(M, 1).T) for M in (Y, dual))
        node.warm = Warm(free, origin, unit, Y.astype(np.float32), dual, *admm.active_cuts())
        node.warm_bytes = sum(part.nbytes for part in node.warm)
        return self._branch(node, free, point, C, Y, on_simplex)

    def _propagate(self, node: Node) -> bool:
        """Tighten the box by each equality in turn. False if that leaves nothing."""
        A, size = self.rows, abs(self.rows)
        for _ in range(PROPAGATIONS if len(A) else 0):
            middle, radius = (node.lower + node.upper) / 2, (node.upper - node.lower) / 2
            excess = A @ middle - self.sides
            spare = size @ radius + 1e-12 * (size @ (abs(middle) + radius) + abs(self.sides))
            if np.any(abs(excess) > spare):
                return False
            with np.errstate(divide="ignore", invalid="ignore"):
                center, reach = middle - excess[:, None] / A, spare[:, None] / size - radius
                lower = np.where(size > 0, center - reach, -np.inf).max(axis=0)
                upper = np.where(size > 0, center + reach, np.inf).min(axis=0)
            node.upper = np.clip(upper, node.lower, node.upper)
            node.lower = np.clip(lower, node.lower, node.upper)
        return True

    def _objective(self, free: Any, origin: Vector, unit: Vector) -> tuple[Any, float]:
        """s'Cs + constant is the objective, or by rounding just below it."""
        x, own = origin[: self.n], free[free < self.n]
        curved, count = self.Q @ x, own.size + 1
        C = np.zeros((free.size + 1, free.size + 1))
        C[0, 1:count] = C[1:count, 0] = (self.c + curved)[own] * unit[own] / 2
        C[1:count, 1:count] = self.Q[np.ix_(own, own)] * np.outer(unit[own], unit[own]) / 2
        reach = abs(x) + unit[: self.n]
        terms = abs(self.offset) + reach @ (abs(self.c) + abs(self.Q) @ reach)
        return C, float(self.offset + x @ (self.c + curved / 2) - 4 * EPSILON * (self.n + 4) * terms)

    def _face(self, free: Any, origin: Vector, unit: Vector) -> tuple[Any, float]:
        """Orthonormal rows that span the s which keep the equalities, and how far outside rounding may leave one."""
        E = np.c_[self.rows @ origin - self.sides, self.rows[:, free] * unit[free]]
        errors = 4 * EPSILON * (len(origin) + 4) * (abs(self.rows) @ (abs(origin) + unit) + abs(self.sides))
        lengths = np.linalg.norm(E, axis=1)
        clear = INDEPENDENT * lengths > errors
        if not clear.any():
            return None, 0.0
        _, singular, basis = np.linalg.svd(E[clear] / lengths[clear, None])
        error = np.linalg.norm(errors[clear] / lengths[clear]) + 8 * EPSILON * E.shape[1] ** 1.5
        rank = int(np.sum(singular > max(INDEPENDENT, 1e2 * error)))
        return np.ascontiguousarray(basis[rank:]), float(error / singular[rank - 1])

    def _branch(self, node: Node, free: Any, point: Vector, C: Any, Y: Any, on_simplex: bool) -> list[Node]:
        """On the variable that accounts for most of what the relaxation gains by Y differing from ss'."""
        spread = Y[1:, 1:] - np.outer(Y[0, 1:], Y[0, 1:])
        if not free.size:
            return []
        if on_simplex:
            partners = self.exclusive[np.ix_(free, free)]
            conflict = Y[0, 1:] * (partners @ Y[0, 1:])
            if conflict[k := int(conflict.argmax())] > 1e-6:
                return [node.within(free[k], 0, 0), node.within(free[partners[k]], 0, 0)]
        scores = abs(C[1:, 1:] * spread).sum(axis=1) + 1e-4 * abs(C[1:]).sum(axis=1)
        j = int(free[scores.argmax()])
        if self.at_ends[j]:
            return [node.within(j, end, end) for end in (node.lower[j], node.upper[j])]
        return node.split(j, point[j])


def _carry(warm: Warm | None, free: Any, origin: Vector, unit: Vector, on_simplex: bool) -> tuple[Any, ...]:
    """Y, S and the cuts to start from: the parent's, in this node's scale."""
    order = free.size + 1
    if warm is None:
        Y = np.diag(np.r_[1, np.full(free.size, 0.0 if on_simplex else 1.0)])
        return Y, np.zeros((order, order)), np.zeros((0, 4), np.intc), np.zeros(0, np.float32)
    old, kept = warm.free, np.r_[0, 1 + np.searchsorted(warm.free, free)]
    shift, ratio = (origin - warm.origin)[old] / warm.unit[old], unit[old] / warm.unit[old]
    to_parent = np.diag(np.r_[1, ratio])  # its s is this matrix times ours
    to_parent[1:, 0] = shift
    to_parent = to_parent[:, kept]
    to_child = np.linalg.inv(to_parent[kept])
    Y = to_child @ warm.Y[np.ix_(kept, kept)] @ to_child.T
    shrink = 1 / np.sqrt(np.maximum(Y.diagonal(), 1))
    renumbered = np.full(old.size + 1, -1, np.intc)
    renumbered[kept] = np.arange(order)
    cuts = np.c_[renumbered[warm.cuts[:, :3]], warm.cuts[:, 3]]
    return (
        Y * np.outer(shrink, shrink),
        to_parent.T @ warm.dual @ to_parent,
        np.ascontiguousarray(cuts),
        warm.multipliers,
    )

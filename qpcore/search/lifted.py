"""Bounds from the semidefinite relaxation, for problems of modest size whose variables are all bounded.

Each inequality gets a slack, so that all constraints are equalities and bounds, and all products of pairs of
constraints are entries of Y.
"""

from typing import Any, NamedTuple

import numpy as np

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model
from qpcore.search.admm import Admm
from qpcore.search.lifting import Lifting, propagate
from qpcore.search.node import EPSILON, Node, Surroundings

ROUNDS_BETWEEN_SEARCHES = 10  # for an incumbent
MOST_SEARCHES = 12
SIMPLEX_TRACE = 2 + 1e-9  # |s|^2 there, with room for rounding
VECTORS_KEPT = 5  # by a Lifting


class Warm(NamedTuple):
    """A node's relaxation, as it was left."""

    lifting: Lifting
    Y: Any
    dual: Any
    cuts: Any
    multipliers: Any


class Lifted:
    """`lower` and `upper` are finite bounds on the variables and then on the rows."""

    def __init__(self, model: Model, lower: Vector, upper: Vector) -> None:
        (c, given_lower, given_upper), n = vectors(model), model.n
        self.n, self.offset, self.c = n, model.offset, c
        self.Q, A = by_rows(model.Q).toarray(order="C"), by_rows(model.A).toarray()
        equal = (given_lower == given_upper)[n:]
        slacks = ~equal & ((given_lower >= lower) | (given_upper <= upper))[n:]  # the other rows never bind
        kept = np.r_[np.ones(n, bool), slacks]
        self.lower, self.upper = lower[kept], upper[kept]
        self.rows = np.ascontiguousarray(np.c_[A, -np.eye(model.m)[:, slacks]][equal | slacks])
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
        if not (node.upper.any() if on_simplex else propagate(self.rows, self.sides, node.lower, node.upper)):
            node.bound = np.inf
            return []
        lifting = Lifting(node.lower, node.upper, on_simplex)
        C, constant = lifting.objective(self.Q, self.c, self.offset)
        V, leak = lifting.face(self.rows, self.sides)
        if V is not None and not V.size:
            node.bound = np.inf
            return []

        tight = np.diag(np.append(True, self.at_ends[lifting.free]))
        if on_simplex:
            tight[1:, 1:] = self.exclusive[np.ix_(lifting.free, lifting.free)]
        warm: Warm | None = node.warm
        Y, dual, *cuts = (
            lifting.map_start(warm.lifting, warm.Y, warm.dual, warm.cuts) if warm else lifting.first_iterate()
        )
        admm = Admm(C, V, Y, dual, tight, on_simplex, SIMPLEX_TRACE if on_simplex else len(C), leak)
        if warm:
            admm.add_cuts(cuts[0], warm.multipliers)
        for _ in range(MOST_SEARCHES):
            promising = admm.improve(search.cutoff - constant, ROUNDS_BETWEEN_SEARCHES, search.control)
            node.bound = max(node.bound, admm.bound + constant)
            if node.bound < search.cutoff:
                search.try_point(lifting.point(Y)[: self.n])
            if node.bound >= search.cutoff:
                return []
            if not promising:
                break

        node.warm = Warm(lifting, Y.astype(np.float32), dual, *admm.active_cuts())
        node.warm_bytes = sum(part.nbytes for part in node.warm[1:]) + VECTORS_KEPT * node.lower.nbytes
        return self._branch(node, lifting, C, Y, on_simplex)

    def _branch(self, node: Node, lifting: Lifting, C: Any, Y: Any, on_simplex: bool) -> list[Node]:
        if on_simplex and (j := lifting.worst_conflict(self.exclusive, Y)) >= 0:
            return [node.within(j, 0, 0), node.within(self.exclusive[j], 0, 0)]
        if (j := lifting.most_spread(C, Y)) < 0:
            return []
        if self.at_ends[j]:
            return [node.within(j, end, end) for end in (node.lower[j], node.upper[j])]
        return node.split(j, lifting.point(Y)[j])

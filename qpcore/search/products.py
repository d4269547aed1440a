"""Bounds from the envelopes of products (McCormick, 1976), for an objective with few of them.

Each nonconvex term q x[i] x[j] becomes q w. In a box, the products of the distances from the bounds are not negative,
which gives two linear bounds on w from the side that q pushes it to. They are exact where x[i] or x[j] is at a bound.
"""

import numpy as np
import scipy.sparse as sp

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model, new_model
from qpcore.search.convex_bounds import dual_bound
from qpcore.search.node import EPSILON, Node, Surroundings
from qpcore.search.secant import ALWAYS_SEARCHED


class Products:
    """`variables` are those of the nonconvex blocks of Q. `lower` and `upper` bound all, and are finite for those."""

    def __init__(self, model: Model, variables: np.ndarray, lower: Vector, upper: Vector) -> None:
        self.model, self.lower, self.upper = model, lower, upper
        terms = sp.triu(by_rows(model.Q), format="coo")
        i, j = terms.coords
        taken = np.isin(i, variables) & ((i != j) | (terms.data < 0))
        self.i, self.j, self.q = i[taken], j[taken], (terms.data / np.where(i == j, 2, 1))[taken]
        rest = sp.coo_array(
            ((terms.data / np.where(i == j, 2, 1))[~taken], (i[~taken], j[~taken])), (model.n + self.q.size,) * 2
        )
        self.convex, self.A = sp.csc_array(rest + rest.T), sp.coo_array(by_rows(model.A))

    def root(self) -> Node:
        return Node(self.lower.copy(), self.upper.copy())

    def relaxation(self, node: Node) -> Model:
        (c, lower, upper), n, m, i, j = vectors(self.model), self.model.n, self.model.m, self.i, self.j
        # With corners (a, b): sign (w - b x[i] - a x[j] + a b) >= 0, for the sign of q.
        a, sign, k = np.r_[node.lower[i], node.upper[i]], np.tile(np.sign(self.q), 2), np.arange(2 * i.size)
        b = np.where(sign > 0, np.r_[node.lower[j], node.upper[j]], np.r_[node.upper[j], node.lower[j]])
        values = np.r_[self.A.data, sign, -sign * b, -sign * a]
        rows, columns = np.r_[self.A.coords[0], np.tile(m + k, 3)], np.r_[self.A.coords[1], n + k % i.size, i, i, j, j]
        A = sp.csc_array((values, (rows, columns)), (m + k.size, n + i.size))
        row_lower = np.r_[lower[n:], -sign * a * b - 4 * EPSILON * abs(a * b)]
        corners = np.array([u[i] * v[j] for u in (node.lower, node.upper) for v in (node.lower, node.upper)])
        bounds = np.r_[node.lower, corners.min(axis=0)], np.r_[node.upper, np.full(i.size, np.inf)]
        falls = np.r_[np.zeros(n, bool), self.q < 0]  # only the bound that q pushes w toward is needed
        bounds[0][falls], bounds[1][falls] = -np.inf, corners.max(axis=0)[self.q < 0]
        model = new_model(
            self.convex, np.r_[c, self.q], A, row_lower, np.r_[upper[n:], k + np.inf], *bounds, self.model.offset
        )
        model.Q.semidefinite = True
        return model

    def evaluate(self, node: Node, search: Surroundings) -> list[Node]:
        n, i, j = self.model.n, self.i, self.j
        found = search.solve_convex(model := self.relaxation(node))
        width = node.upper - node.lower
        x, error = (
            np.where(np.isfinite(width), node.lower, 0) + np.nan_to_num(width, posinf=0) / 2,
            abs(self.q) * width[i] * width[j],
        )
        if found.is_infeasible:
            node.bound = np.inf
        elif found.is_solved:
            node.bound, x = max(node.bound, dual_bound(model, found)), found.x[:n]
            error = self.q * (x[i] * x[j] - found.x[n:]) + EPSILON * error
            if node.bound < search.cutoff and (
                found.objective + error.sum() < search.cutoff or node.depth < ALWAYS_SEARCHED
            ):
                search.try_point(x)
        if node.bound >= search.cutoff:
            return []
        pair = np.array([i[error.argmax()], j[error.argmax()]])
        widest = int(pair[(width[pair] / (self.upper - self.lower)[pair].clip(min=1e-300)).argmax()])
        return node.split(widest, x[widest])

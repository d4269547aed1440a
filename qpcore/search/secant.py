"""Bounds from convex QPs, for problems that are large or have few directions of negative curvature.

Write Q = P - W' diag(depth) W with P semidefinite. Over an interval of w = Wx, the concave term -depth w^2 / 2
is at least its secant, which leaves a convex QP. The error is depth (w - lower)(upper - w) / 2, so the search
branches on w alone. The QPs differ only in costs and bounds, and start hot.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model, new_model
from qpcore.search.convex_bounds import dual_bound, secant_errors, with_secants
from qpcore.search.integer_presolve import WHOLE, whole_bounds
from qpcore.search.node import EPSILON, Node, Surroundings

LARGEST_BLOCK = 1000  # of Q, for eigenvectors; a larger one is made diagonally dominant
ALWAYS_SEARCHED = 3  # levels of the tree; below them, only a point that beats the incumbent starts a local search
SEMIDEFINITE = 1e-11  # a block with no eigenvalue further below 0, once it has a unit diagonal, is convex


class Concavity(NamedTuple):
    variables: Any  # in the blocks of Q that are not convex
    W: Any
    depth: Vector
    error: Vector  # by variable: Q + W' diag(depth) W + diag(error) is semidefinite in spite of rounding


def nonconvex_blocks(Q: Any) -> list[Any]:
    """The variables of each connected block of Q that may not be semidefinite."""
    count, labels = connected_components(Q, directed=False)
    diagonal = Q.diagonal()
    doubtful = np.unique(labels[2 * diagonal < abs(Q).sum(axis=1)])  # the others are diagonally dominant
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])

    def is_convex(block: Any) -> bool:
        if block.size > LARGEST_BLOCK or np.any(diagonal[block] <= 0):
            return False
        scale = diagonal[block] ** -0.5
        return bool(np.linalg.eigvalsh(Q[block][:, block].toarray() * np.outer(scale, scale))[0] > -SEMIDEFINITE)

    return [members[label] for label in doubtful if not is_convex(members[label])]


def concavity(Q: Any, blocks: list[Any], unit: Vector) -> Concavity:
    """Eigenvectors are taken with each variable in units of about its range, so they do not depend on its scale."""
    n, rows, depths = Q.shape[0], [], []
    error = np.zeros(n)
    for block in blocks:
        scale = sp.diags_array(unit[block])
        part, place = scale @ Q[block][:, block] @ scale, sp.eye_array(n, format="csr")[block]
        if block.size > LARGEST_BLOCK:
            values, directions = 2 * np.maximum(part.diagonal(), 0) - abs(part).sum(axis=1), sp.eye_array(block.size)
        else:
            values, directions = np.linalg.eigh(part.toarray())
        noise = 8 * EPSILON * block.size * abs(values).max() + 8 * EPSILON * abs(part).max()
        error[block] = 2 * noise / unit[block] ** 2
        negative = np.flatnonzero(values < -noise)
        rows.append(sp.csr_array(directions.T)[negative] @ sp.diags_array(1 / unit[block]) @ place)
        depths.append(-values[negative])
    return Concavity(np.concatenate(blocks), sp.vstack(rows, format="csr"), np.concatenate(depths), error)


class Secant:
    """`lower` and `upper` bound the variables, and `least` and `most` the entries of Wx."""

    def __init__(self, model: Model, concave: Concavity, lower: Vector, upper: Vector, least: Vector, most: Vector):
        (c, all_lower, all_upper), n = vectors(model), model.n
        W, self.depth, self.least, self.most = concave.W, concave.depth, least, most
        reach = np.maximum(abs(lower), abs(upper))[concave.variables]
        # The objective is lowered by what the eigenvalues' errors could take, and by the rounding in P and the secants.
        offset = model.offset - concave.error[concave.variables] @ (upper - lower)[concave.variables] ** 2
        offset -= 16 * EPSILON * (1 + reach.size) * (self.depth @ (abs(W[:, concave.variables]) @ reach) ** 2)
        P = by_rows(model.Q) + W.T @ sp.diags_array(self.depth) @ W
        rows = sp.vstack([by_rows(model.A), W]), np.r_[all_lower[n:], least], np.r_[all_upper[n:], most]
        self.convex = new_model((P + P.T) / 2, c, *rows, lower, upper, offset)
        self.convex.Q.semidefinite = True

    def root(self) -> Node:
        return Node(self.least.copy(), self.most.copy())

    def root_relaxation(self) -> Model:
        return with_secants(self.convex, self.depth, self.least, self.most)

    def evaluate(self, node: Node, search: Surroundings) -> list[Node]:
        model = with_secants(self.convex, self.depth, node.lower, node.upper)
        found = search.solve_convex(model)
        error, worst, w = secant_errors(model, self.depth, found if found.is_solved else None)
        if found.is_infeasible:
            node.bound = np.inf
        elif found.is_solved:
            node.bound = max(node.bound, dual_bound(model, found))
            if node.bound < search.cutoff and (found.objective + error < search.cutoff or node.depth < ALWAYS_SEARCHED):
                search.try_point(found.x)
        return [] if node.bound >= search.cutoff or worst < 0 else node.split(worst, w)


class WithIntegers:
    """Secants for a problem with integer variables too, whose bounds follow those of w in a node's box. It branches on
    a fractional one first."""

    def __init__(self, secant: Secant, is_integer: Any, lower: Vector, upper: Vector) -> None:
        self.secant, self.is_integer, self.first = secant, is_integer, secant.depth.size
        self.lower, self.upper = whole_bounds(lower, upper, is_integer)

    def root(self) -> Node:
        return Node(
            *(
                np.r_[w, x[self.is_integer]]
                for w, x in [(self.secant.least, self.lower), (self.secant.most, self.upper)]
            )
        )

    def evaluate(self, node: Node, search: Surroundings) -> list[Node]:
        first, depth, lower, upper = self.first, self.secant.depth, self.lower.copy(), self.upper.copy()
        lower[self.is_integer], upper[self.is_integer] = node.lower[first:], node.upper[first:]
        convex = self.secant.convex.updated(lower=lower, upper=upper)
        model = with_secants(convex, depth, node.lower[:first], node.upper[:first])
        found = search.solve_convex(model)
        _, worst, w = secant_errors(model, depth, found if found.is_solved else None)
        if found.is_infeasible:
            node.bound = np.inf
        elif found.is_solved:
            node.bound = max(node.bound, dual_bound(model, found))
            values = found.x[self.is_integer]
            k = int(abs(values - values.round()).argmax())
            is_whole = abs(values[k] - values[k].round()) <= WHOLE
            if node.bound < search.cutoff and (is_whole or node.depth < ALWAYS_SEARCHED):
                search.try_point(found.x)
            if node.bound < search.cutoff and not is_whole:
                k, below = first + k, np.floor(values[k])
                return [node.within(k, node.lower[k], below), node.within(k, below + 1, node.upper[k])]
        return [] if node.bound >= search.cutoff or worst < 0 else node.split(worst, w)

"""Ranges of linear functions over the feasible set."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model
from qpcore.search.convex_bounds import dual_bound
from qpcore.search.node import EPSILON, ConvexSolver

SLOPE_TRIES = 3


def ranges(model: Model, functions: Any, solve: ConvexSolver) -> tuple[Vector, Vector]:
    """For each row of `functions`, bounds on its least and greatest value, by two LPs. Infinite if there is none."""
    functions, linear = sp.csr_array(functions), model.updated(Q=None, offset=0.0)
    ends = np.full((2, functions.shape[0]), -np.inf)
    for k in range(functions.shape[0]):
        row = functions[[k]].toarray().ravel()
        for side, cost in enumerate((row, -row)):
            problem = linear.updated(cost)
            found = solve(problem)
            if found.is_solved:
                ends[side, k] = dual_bound(problem, found)
    return ends[0], -ends[1]


def ranges_in_box(functions: Any, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The same over a finite box, rounded outward."""
    middle, radius = functions @ ((lower + upper) / 2), abs(functions) @ ((upper - lower) / 2)
    radius += 4 * EPSILON * functions.shape[1] * (abs(functions) @ np.maximum(abs(lower), abs(upper)))
    return middle - radius, middle + radius


def tightened(model: Model, variables: Any, solve: ConvexSolver) -> tuple[Vector, Vector]:
    """The bounds on all variables, those of the given ones as tight as the rows make them."""
    _, lower, upper = (part[: model.n].copy() for part in vectors(model))
    variables = variables[np.diff(sp.csc_array(by_rows(model.A)).indptr)[variables] > 0]
    least, most = ranges(model, sp.eye_array(model.n, format="csr")[variables], solve)
    upper[variables] = np.clip(most, lower[variables], upper[variables])
    lower[variables] = np.clip(least, lower[variables], upper[variables])
    return lower, upper


def level_set_box(
    convex: Model, lower: Vector, upper: Vector, incumbent: float, solve: ConvexSolver
) -> tuple[Vector, Vector]:
    """Close the open sides of a box around the points that could beat the incumbent. With u a convex model below the
    objective and v the least of u(x) - s x[j], each of those has s x[j] <= incumbent - v. Any slope s will do that
    leaves a least value. A natural one is half the cost, or that which moves a curved x[j] out to the level."""
    c, diagonal = vectors(convex)[0], by_rows(convex.Q).diagonal()
    if not (found := solve(convex)).is_solved:
        return lower, upper
    depth = max(incumbent - found.objective, EPSILON * abs(incumbent))
    ends = np.array([-lower, upper])
    for side, j in np.argwhere(np.isinf(ends)):
        slope = np.sqrt(2 * depth * diagonal[j]) if diagonal[j] > 0 else abs(c[j]) / 2 or depth / (1 + abs(found.x[j]))
        if slope:
            for _ in range(SLOPE_TRIES):
                tilted = convex.updated(c - (2 * side - 1) * slope * np.eye(1, c.size, j)[0])
                if (least := solve(tilted)).is_solved:
                    ends[side, j] = (incumbent - dual_bound(tilted, least)) / slope
                    break
                slope /= 10
    return -ends[0], ends[1]

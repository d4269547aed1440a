"""Ranges of linear functions over the feasible set."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qpcore.problem.arrays import Vector, by_rows, vectors
from qpcore.problem.model import Model
from qpcore.search.convex_bounds import dual_bound
from qpcore.search.node import EPSILON, ConvexSolver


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

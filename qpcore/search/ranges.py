"""Ranges of linear functions over the feasible set, and lower bounds that do not rest on a solver's tolerance."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qpcore.problem.arrays import Vector, by_rows, to_scipy, vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.search.node import EPSILON, ConvexSolver

REACH = 1e3  # times 1 + |x|: how far an unbounded variable is taken to be from a checked optimum, at most


class DualBound:
    """Weak duality for convex models that share their matrices. For any x, y and feasible w,

    f(w) >= f(x) + g'(w - x) + y'(Ax - bounds),   g = Qx + c + A'y,

    and g'(w - x) is least at a corner of the box."""

    def __init__(self, model: Model) -> None:
        self.Q, self.A = to_scipy(model.Q), to_scipy(model.A)
        self.Q_size, self.A_size = abs(self.Q), abs(self.A)

    def at(self, model: Model, found: Solution) -> float:
        (c, lower, upper), n, x = vectors(model), model.n, found.x
        sides = np.where(found.y > 0, upper[n:], lower[n:])
        y = np.where(np.isfinite(sides), found.y, 0)
        sides, curved = np.where(y != 0, sides, 0), self.Q @ x
        gradient = curved + c + self.A.T @ y
        room = np.where(gradient > 0, x - lower[:n], upper[:n] - x)
        room = np.where(np.isfinite(room), room, REACH * (1 + abs(x)))
        sizes = self.Q_size @ abs(x) + abs(c) + self.A_size.T @ abs(y)
        value = model.offset + x @ (c + curved / 2) + y @ (self.A @ x - sides) - abs(gradient) @ room
        rounding = 16 * EPSILON * (abs(model.offset) + sizes @ (abs(x) + room) + abs(y) @ abs(sides))
        return float(value - rounding) if np.isfinite(value - rounding) else -np.inf


def ranges(model: Model, functions: Any, solve: ConvexSolver) -> tuple[Vector, Vector]:
    """For each row of `functions`, bounds on its least and greatest value, by two LPs. Infinite if there is none."""
    functions, linear = sp.csr_array(functions), model.updated(Q=None, offset=0.0)
    dual, ends = DualBound(linear), np.full((2, functions.shape[0]), -np.inf)
    for k in range(functions.shape[0]):
        row = functions[[k]].toarray().ravel()
        for side, cost in enumerate((row, -row)):
            problem = linear.updated(cost)
            found = solve(problem)
            if found.is_solved:
                ends[side, k] = dual.at(problem, found)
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

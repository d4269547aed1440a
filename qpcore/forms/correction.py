"""Iterative refinement of a whole QP (Weber, Sager and Gleixner, 2019).

Where x spans many orders of magnitude, a method's tolerances are set by the largest entries, and the rows of the
smallest stay violated. About a near answer (x, y) the problem is a QP in a small step d, and nothing in it is large:

    minimize  g'd + d'Qd / 2   subject to   lower - x <= d <= upper - x,   row_lower - Ax <= Ad <= row_upper - Ax

Here g = Qx + c + A'y, with y only on the equalities, where that term is constant.
"""

import numpy as np

from qpcore.problem.arrays import Vector, to_scipy, vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_solution

NEAR = 1e-3  # the KKT error of an answer that is worth correcting
REACH = 1e6  # times the largest violation: bounds further off are left out
ROW_ROUNDING = 1e-15  # of |A||x|. Each row is widened by it, or rounding would make dependent rows inconsistent.


class Correction:
    """The QP in d, in units of the largest violation."""

    def __init__(self, original: Model, near: Solution, lower: Vector, upper: Vector, unit: float) -> None:
        c, given_lower, given_upper = vectors(original)
        n = original.n
        self._near, self._unit = near, unit
        self._equalities = (given_lower == given_upper)[n:] & (near.sides[n:] != 0)
        self._y = np.where(self._equalities, near.y, 0)
        gradient = to_scipy(original.Q) @ near.x + c + to_scipy(original.A).T @ self._y
        lower = np.where(lower < -REACH * unit, -np.inf, lower / unit)
        upper = np.where(upper > REACH * unit, np.inf, upper / unit)
        self.model = original.updated(gradient / unit, lower[n:], upper[n:], lower[:n], upper[:n], offset=0)

    def map_start(self, start: Solution) -> Solution:
        """No step, with the working set of the start."""
        carried = new_solution(start.n, start.m)
        carried.sides[:] = start.sides
        return carried

    def restore(self, found: Solution) -> Solution:
        n = found.n
        answer = new_solution(n, found.m)
        answer.inherit(found)
        answer.sides[:] = found.sides
        answer.sides[n:][self._equalities] = -1
        answer.x[:] = self._near.x + self._unit * found.x
        answer.y[:] = self._y + self._unit * found.y
        return answer


def correction(model: Model, near: Solution) -> Correction | None:
    """None unless the answer is near, and violates a row by more than that row's own rounding."""
    if not near.error < NEAR:
        return None
    _, lower, upper = vectors(model)
    A = to_scipy(model.A)
    value, room = np.r_[near.x, A @ near.x], np.r_[np.zeros(model.n), ROW_ROUNDING * (abs(A) @ abs(near.x))]
    lower, upper = lower - value - room, upper - value + room
    violation = max(lower.max(), -upper.min())
    return Correction(model, near, lower, upper, violation) if violation > 0 else None

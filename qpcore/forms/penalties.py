"""Huge costs that stand for "only if there is no other way".

They would set the scale of the objective, and the rounding of multipliers of their size would drown the other costs.
A linear penalty is exact once it exceeds the multipliers of the problem without it (Nocedal and Wright, theorem 17.3),
so a moderate one mostly has the same solution. If it does not, its working set is still a good start.
"""

import numpy as np
from numpy.typing import NDArray

from qpcore.problem.arrays import to_scipy, vectors
from qpcore.problem.model import HUGE_COST, Model
from qpcore.problem.solution import Solution

MODERATE = 1e3  # times the largest ordinary cost: what the least penalty becomes
WIDEST_RANGE = 1e3  # of the penalties afterward. Within it they keep their proportions.
RESTING = 1e-12  # beside the largest x: a distance from a bound that is only rounding, which a huge cost would magnify


def find_penalties(model: Model) -> tuple[NDArray[np.bool_], float]:
    """Which costs are huge and far above all the others, and the size of those others."""
    size = abs(vectors(model)[0])
    huge = size >= HUGE_COST
    ordinary = float(size[~huge].max(initial=0)) or float(abs(to_scipy(model.Q)).max())
    stands_apart = huge.any() and 0 < 10 * MODERATE * ordinary <= size[huge].min()
    return huge & stands_apart, ordinary


class ModeratePenalties:
    """A form with the same constraints, and smaller costs in place of the huge ones."""

    def __init__(self, original: Model, penalties: NDArray[np.bool_], ordinary: float) -> None:
        c, self._lower, self._upper = vectors(original)
        proportion = (c / abs(c[penalties]).min()).clip(-WIDEST_RANGE, WIDEST_RANGE)
        self._pushed = np.flatnonzero(penalties)
        self._side = -np.sign(c[penalties])
        self.model = original.updated(np.where(penalties, MODERATE * ordinary * proportion, c))

    def map_start(self, start: Solution) -> Solution:
        return start

    def restore(self, found: Solution) -> Solution:
        """A penalized variable that rests on its bound joins the working set, so that its own multiplier takes up the
        rest of its cost."""
        pushed = self._pushed
        bound = np.where(self._side > 0, self._upper[pushed], self._lower[pushed])
        resting = abs(found.x[pushed] - bound) <= RESTING * abs(found.x).max()
        if found.is_solved:
            found.sides[pushed[resting]] = self._side[resting]
            found.x[pushed[resting]] = bound[resting]
        return found


def moderate_penalties(model: Model) -> ModeratePenalties | None:
    penalties, ordinary = find_penalties(model)
    return ModeratePenalties(model, penalties, ordinary) if penalties.any() else None


def below_penalties(model: Model) -> Model | None:
    """A model with moderate penalties whose objective is nowhere higher, and the same where none is paid."""
    if not model.has_huge_costs or (form := moderate_penalties(model)) is None:
        return None
    (c, lower, upper), moderate = vectors(model), vectors(form.model)[0]
    rest = np.where(c > 0, lower[: model.n], upper[: model.n])[c != moderate]
    if not np.isfinite(rest).all():
        return None
    return form.model.updated(offset=model.offset + (c - moderate)[c != moderate] @ rest)

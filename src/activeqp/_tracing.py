"""Tracing a solution path.

The values of t that have a solution form an interval. It is covered from the left by *legs*. Each starts at an
*anchor*, where the ordinary solver has found a checked solution, and follows the homotopy from there. Where a leg
ends early, at a cluster of ties or at what looks like the end of the interval, the next anchor is put a little
further on, and a leg runs back from it. So a tie costs one solve however degenerate it is, and only a checked
certificate ends a path.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from activeqp._options import Options
from activeqp._pipeline.plan import MEDIUM
from activeqp._pipeline.strategy import Strategy
from activeqp._types import Sides
from qpcore.driver.attempt import Attempt
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import FARKAS, RAY, SOLVED, STALLED, STOPPED
from qpcore.driver.workspace import Workspace
from qpcore.forms.penalties import MODERATE, find_penalties
from qpcore.forms.remote import rests_on_remote_bounds, without_remote_bounds
from qpcore.methods.primal.primal import Primal
from qpcore.parametric.homotopy import SAME_T, Homotopy
from qpcore.parametric.line import Line
from qpcore.problem.arrays import vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

# Where an anchor lies in the stretch that is still open. Neither is a round number, at which data would put a tie.
AHEAD, BETWEEN = 0.0137, 0.437
SETTLED = 1e-8  # beside t: so short a stretch is within the tolerance of the solves at its ends
MOST_FAILURES = 12  # anchors that lengthen the path by nothing, beyond as many that do
MOST_CERTIFICATES = 200  # in the search for either end of the interval

Change = tuple[float, int, int]  # at this t a constraint takes this side


class Leg(NamedTuple):
    start: float
    end: float
    first: Sides  # the working set at its start
    changes: list[Change]


class Tracer:
    """After `run`, `changes` describe the working sets from `start` to `t`."""

    def __init__(self, line: Line, end: float, options: Options, control: Control) -> None:
        self.line, self.end, self.options, self.control = line, end, options, control
        self.driver = Driver(Strategy(options))
        self.unit = min(line.natural_unit(), end)
        self.start = self.t = 0.0
        self.changes: list[Change] = []
        self.sides: Sides = np.zeros(line.origin.n + line.origin.m, np.int8)  # at t
        self.waiting: list[Leg] = []  # further on, with a gap before them; the nearest last
        self.last: Solution | None = None
        self.failures = 0

    def run(self) -> int:
        """SOLVED if the path reaches its end, else the reason why not."""
        first = self._find_start()
        if first.outcome != SOLVED:
            return first.outcome
        self._add_legs(self.start, first)
        while not self._reaches(self.end):
            if self.control.stopped():
                return STOPPED
            if self.failures > MOST_FAILURES:
                return STALLED
            before = self.t
            anchor, found = self._find_anchor()
            if found.outcome in (FARKAS, RAY, STOPPED):
                return found.outcome
            reached = self._add_legs(anchor, found) if found.outcome == SOLVED else anchor
            # Legs that only ever run backward would close in on one t without end.
            has_gained = self.t > before and reached - anchor > SETTLED * anchor
            self.failures = max(self.failures - 1, 0) if has_gained else self.failures + 1
        self.t = self.end
        return SOLVED

    def _reaches(self, goal: float) -> bool:
        return self.t >= goal or goal - self.t <= SETTLED * max(self.t, AHEAD * self.unit)

    def _solve(self, t: float) -> Solution:
        found = self.driver.solve(self.line.at(t), self.control, self.last)
        if found.outcome == SOLVED:
            self.last = found.copy()
        return found

    def _find_start(self) -> Solution:
        """Go on to where each certificate ceases to hold. That is Newton's method on a piecewise linear function."""
        t = 0.0
        for _ in range(MOST_CERTIFICATES):
            found = self._solve(t)
            if found.outcome == SOLVED:
                self.start = self.t = t
            if found.outcome not in (FARKAS, RAY):
                return found
            beyond = max(self.line.without_solution(t, found)[1], t * (1 + SAME_T))
            if t == self.end or beyond == inf or beyond > self.end * (1 + SETTLED):
                return found
            t = min(beyond, self.end)
        found.outcome = STALLED
        return found

    def _find_anchor(self) -> tuple[float, Solution]:
        """A solution a little beyond t, or else a certificate that holds from t on."""
        share = AHEAD * (1 + self.failures)
        stretch = min(self.end - self.t, max(self.t, self.unit))
        anchor = self.t + (BETWEEN * (self.waiting[-1].start - self.t) if self.waiting else share * stretch)
        for _ in range(MOST_CERTIFICATES):
            found = self._solve(anchor)
            if found.outcome not in (FARKAS, RAY):
                return anchor, found
            limit = self.line.without_solution(anchor, found)[0]
            if self._reaches(limit) and not self.waiting:
                return anchor, found
            anchor = self.t + BETWEEN * (limit - self.t)
            if self._reaches(limit):  # a certificate between two solutions: rounding has the last word
                break
        found.outcome = STALLED
        return anchor, found

    def _add_legs(self, anchor: float, found: Solution) -> float:
        """Returns how far the leg to the right has come."""
        goal = self.waiting[-1].start if self.waiting else self.end
        if (forward := self._follow(anchor, goal, found)) is not None:
            self.waiting.append(forward)
        if anchor > self.t and (backward := self._follow(anchor, self.t, found)) is not None:
            self.waiting.append(backward)
        while self.waiting and self._reaches(self.waiting[-1].start):
            leg = self.waiting.pop()
            differing = np.flatnonzero(leg.first != self.sides)
            for t, j, side in [*((self.t, int(j), int(leg.first[j])) for j in differing), *leg.changes]:
                self.changes.append((max(t, self.t), j, side))
                self.sides[j] = side
            self.t = max(self.t, leg.end)
        return anchor if forward is None else forward.end

    def _follow(self, anchor: float, goal: float, found: Solution) -> Leg | None:
        """The leg from an anchor toward a goal on either side of it, described from left to right."""
        model, sense = self.line.at(anchor), 1 if goal >= anchor else -1
        slopes = [sense * slope for slope in self.line.slopes]
        if model.has_huge_costs and (held := _holding_penalties(model, found, slopes)) is not model:
            # The multipliers grow with t, and may not come near the penalties that were taken out.
            model, goal = held, min(goal, anchor + MODERATE * max(anchor, self.unit))
        relaxed = without_remote_bounds(model) if model.has_remote_bounds else model
        if rests_on_remote_bounds(model, relaxed, found):
            relaxed = model
        dense = self.options.backend == "dense" or (self.failures % 2 == 1 and model.n <= MEDIUM)
        primal = Workspace("dantzig").method_for(
            Attempt("primal", "dense" if dense else "sparse"), relaxed, self.control
        )
        assert isinstance(primal, Primal)
        if primal.run(relaxed, self.control, found).outcome != SOLVED:
            return None
        homotopy = Homotopy(primal, model, slopes[0], slopes[1], slopes[2], sense * anchor, self.unit)
        sides, known = np.zeros_like(self.sides), len(homotopy.changes)
        for _, j, side in homotopy.changes:
            sides[j] = side
        try:
            outcome = homotopy.follow(sense * goal, self.control)
        except KeyboardInterrupt as error:
            self.control.interrupt(error)
            outcome = STOPPED
        reached, changes = sense * homotopy.t, homotopy.changes[known:]
        if outcome != SOLVED:  # ties that were left half resolved say nothing of either side
            changes = [change for change in changes if change[0] < homotopy.t - SAME_T * max(anchor, reached)]
        if sense > 0:
            return Leg(anchor, reached, sides, changes)
        undone = []
        for t, j, side in changes:
            undone.append((-t, j, int(sides[j])))
            sides[j] = side
        return Leg(reached, anchor, sides, undone[::-1])


def _holding_penalties(model: Model, found: Solution, slopes: list[np.ndarray]) -> Model:
    """Fix the variables that a huge cost holds on a bound, and drop that cost. Their bounds' slopes are made to agree.
    If the path needs one of them after all, this leg ends there."""
    n, (c, lower, upper) = model.n, (part.copy() for part in vectors(model))
    held = np.flatnonzero(find_penalties(model)[0] & (found.z * c < -c * c / 2) & (slopes[0] == 0))
    if not held.size:
        return model
    slopes[1][held] = slopes[2][held] = np.where(c[held] > 0, slopes[1][held], slopes[2][held])
    lower[held] = upper[held] = found.x[held]
    c[held] = 0
    return model.updated(c, lower=lower[:n], upper=upper[:n])

"""The solution of a convex problem as its data moves along a line."""

from dataclasses import replace
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from activeqp._derivatives import direction
from activeqp._options import PLAIN_RULE, Options, parse
from activeqp._pipeline import Pipeline
from activeqp._pipeline.outcomes import FARKAS, RAY, SOLVED, STALLED, STOPPED
from activeqp._pipeline.plan import MEDIUM
from activeqp._problem import Problem
from activeqp._result import STATUSES, Result, Status
from activeqp._solver import not_a_problem
from activeqp._types import Vector
from activeqp._watching import begin
from qpcore.matrix.definite import is_semidefinite
from qpcore.methods.primal.primal import Primal
from qpcore.parametric.homotopy import Homotopy
from qpcore.problem.arrays import vectors
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

SAME_T = 1e-11  # breakpoints that differ by this share are one
MARGINS = (1e-6, 1e-3, 1.0)  # beyond the end of a path, beside 1 + t, at which to look for a certificate
MOST_RESTARTS = 20  # from fresh factors, without getting further
NO_SOLUTION: dict[int, Status] = {FARKAS: Status.INFEASIBLE, RAY: Status.UNBOUNDED}


class Path:
    """What `solve_path` returns. It stores how the working set changes, and so stays small.

    Attributes:
        breakpoints: increasing values of t, between which the solution is linear. The first is 0, and the last
            is where the path ends, unless that is infinite.
        status: `optimal` if the path reaches its end. Otherwise what happens beyond the last breakpoint
            (`infeasible`, `unbounded`), or what stopped it there.
    """

    def __init__(self, problem: Problem, slopes: tuple[Vector, Vector, Vector], end: float, convex: bool) -> None:
        self._problem, self._slopes, self._end, self._convex = problem, slopes, end, convex
        self._changes = np.zeros((0, 3))  # t, constraint and side; a constraint of -1 empties the working set
        self.breakpoints: Vector = np.zeros(1)
        self.status = Status.INACCURATE

    def at(self, t: float) -> Result:
        """The checked result for one t between 0 and `end`, from the working set that the path has there."""
        if not isinstance(t, Real) or not (0 <= t <= self._end and isfinite(t)):
            raise ValueError(f"t must be a finite number between 0 and {self._end:g}, not {t!r}")
        model = self._model_at(t)
        pipeline = Pipeline(parse({"convex": True} if self._convex else {}))
        return pipeline.solve(self._problem._with_model(model), model, self._start_at(t))

    def __repr__(self) -> str:
        return f"<Path: {self.status}, {self.breakpoints.size} breakpoints up to t = {self.breakpoints[-1]:g}>"

    def _model_at(self, t: float) -> Model:
        model, n = self._problem._model, self._problem.n
        c, lower, upper = (value + t * slope for value, slope in zip(vectors(model), self._slopes, strict=True))
        # Bounds that meet at this t may cross by rounding.
        crossed = (lower > upper) & (lower - SAME_T * (abs(lower) + abs(t * self._slopes[1])) <= upper) & (t > 0)
        lower[crossed] = upper[crossed]
        return model.updated(c, lower[n:], upper[n:], lower[:n], upper[:n])

    def _start_at(self, t: float) -> Solution | None:
        # At a breakpoint, the working set before it. That after it is incomplete where the path ends.
        count = np.searchsorted(self._changes[:, 0], t * (1 - SAME_T), "left" if t else "right")
        constraints, sides = self._changes[:count, 1:].astype(int).T
        if not count:
            return None
        since = np.flatnonzero(constraints < 0)[-1] + 1
        known, last = np.unique(constraints[since:][::-1], return_index=True)
        working_set = np.zeros(self._problem.n + self._problem.m, np.int8)
        working_set[known] = sides[since:][::-1][last]
        return new_start(self._problem.n, self._problem.m, None, "x0", working_set, None)


def solve_path(
    problem: Problem,
    *,
    c: ArrayLike | None = None,
    row_lower: ArrayLike | None = None,
    row_upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    end: float = 1.0,
    **options: Any,
) -> Path:
    """Follow the solution of a convex problem while its data moves by t times the given directions.

    Args:
        problem: the problem at t = 0.
        c: the direction of the costs, as a vector or a scalar.
        row_lower: that of these bounds. An infinite one stays so.
        row_upper: likewise.
        lower: likewise.
        upper: likewise.
            To move an equality, give both of its bounds the same direction.
        end: the last t, which may be infinite.
        **options: `time_limit`, `iteration_limit`, `callback`, `convex` and `backend`, as in `solve`.

    Returns:
        A `Path`. At a limit or Ctrl-C, it is the part found.

    Examples:
        >>> path = activeqp.solve_path(activeqp.Problem([[1]], [0], upper=2), c=[-1], end=3)
        >>> path.breakpoints, path.at(1.5).x
        (array([0., 2., 3.]), array([1.5]))
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    if unknown := options.keys() - {"time_limit", "iteration_limit", "callback", "convex", "backend"}:
        raise TypeError(f"solve_path has no option {min(unknown)!r}")
    if not isinstance(end, Real) or not end >= 0:
        raise ValueError(f"end must be a number that is not negative, not {end!r}")
    settings, n, m = parse(options), problem.n, problem.m
    slopes = (
        direction(c, "c", n) * (-1 if problem.maximize else 1),
        np.r_[direction(lower, "lower", n), direction(row_lower, "row_lower", m)],
        np.r_[direction(upper, "upper", n), direction(row_upper, "row_upper", m)],
    )
    control = begin(problem, settings)
    if not (settings.convex or is_semidefinite(problem._model.Q, control) or control.stopped()):
        raise ValueError(
            "problem is not convex, and solve_path needs that; if only rounding hides it, pass convex=True"
        )
    path = Path(problem, slopes, float(end), bool(settings.convex))
    _trace(path, replace(settings, convex=True), control)
    if control.error is not None and not isinstance(control.error, KeyboardInterrupt):
        raise control.error
    return path


def _trace(path: Path, options: Options, control: Control) -> None:
    """Follow the path from a solve at t = 0, and from another wherever rounding spoils the factors."""
    t, restarts, outcome = 0.0, 0, int(STALLED)
    changes: list[tuple[float, int, int]] = []
    while outcome == STALLED and restarts <= MOST_RESTARTS and t < inf:
        model = path._model_at(t)
        answer = Pipeline(options).find_answer(model, control)
        if (outcome := answer.outcome) != SOLVED:
            break
        dense = options.backend == "dense" or (restarts % 2 == 1 and model.n <= MEDIUM)
        primal = Primal(Scaled(model), dense, PLAIN_RULE, True)
        if (outcome := primal.run(model, control, answer).outcome) != SOLVED:
            break
        homotopy = Homotopy(primal, *path._slopes, t)
        try:
            outcome = homotopy.follow(path._end, control)
        except KeyboardInterrupt as error:
            control.interrupt(error)
            outcome = STOPPED
        changes += [(t, -1, 0), *homotopy.changes]
        restarts = restarts + 1 if homotopy.t <= t * (1 + SAME_T) else 0
        t = homotopy.t
        if outcome in NO_SOLUTION and (outcome := _outcome_beyond(path, t, options, control)) == SOLVED:
            outcome = STALLED

    path._changes = np.reshape(changes, (-1, 3))
    times = np.unique(np.r_[0, path._changes[:, 0], t if t < inf else 0])
    path.breakpoints = times[np.r_[np.diff(times) > SAME_T * times[1:], True]]
    statuses: dict[int, Status] = {SOLVED: Status.OPTIMAL, **NO_SOLUTION}
    path.status = STATUSES[control.status] if outcome == STOPPED else statuses.get(outcome, Status.INACCURATE)


def _outcome_beyond(path: Path, t: float, options: Options, control: Control) -> int:
    """The values of t that have a solution form an interval, so a certificate beyond t holds for the rest."""
    for margin in MARGINS:
        outcome = Pipeline(options).find_answer(path._model_at(t + margin * (1 + t)), control).outcome
        if outcome in (*NO_SOLUTION, STOPPED):
            break
    return outcome

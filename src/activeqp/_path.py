"""The solution of a convex problem as its data moves along a line."""

from __future__ import annotations

from dataclasses import replace
from math import inf, isfinite
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from activeqp._derivatives import direction
from activeqp._options import check_choice, parse
from activeqp._pipeline.strategy import strategy_for
from activeqp._problem import Problem
from activeqp._result import STATUSES, Result, Status
from activeqp._run import run
from activeqp._solver import not_a_problem
from activeqp._tracing import Tracer
from activeqp._types import Vector
from activeqp._watching import begin
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import FARKAS, RAY, SOLVED, STOPPED
from qpcore.matrix.definite import is_semidefinite
from qpcore.parametric.homotopy import SAME_T
from qpcore.parametric.line import Line
from qpcore.problem.solution import Solution, new_start

ENDINGS: dict[int, Status] = {SOLVED: Status.OPTIMAL, FARKAS: Status.INFEASIBLE, RAY: Status.UNBOUNDED}
LEAST_T = 1e-3  # beside the natural unit of t: a smaller t has the rounding of the data, and not its own


class Path:
    """What `solve_path` returns. It stores how the working set changes, and so stays small.

    Attributes:
        breakpoints: increasing values of t, between which the solution is linear. The first is the least t that has
            a solution, or 0 if none has. The last is where the path ends, unless that is infinite.
        status: `optimal` if the path reaches its end. Otherwise what happens beyond the last breakpoint
            (`infeasible`, `unbounded`), or what stopped it there.
    """

    def __init__(self, problem: Problem, slopes: tuple[Vector, Vector, Vector], end: float, convex: bool) -> None:
        self._problem, self._slopes, self._end, self._convex = problem, slopes, end, convex
        self._changes = np.zeros((0, 3))  # t, constraint and side; a constraint of -1 empties the working set
        self.breakpoints: Vector = np.zeros(1)
        self.status = Status.INACCURATE

    def at(self, t: float, side: Literal["left", "right"] = "left") -> Result:
        """The checked result for one t between 0 and `end`, from the working set that the path has there.

        Args:
            t: the parameter.
            side: at a breakpoint where x jumps, whether to give its limit from below or from above.
        """
        if not isinstance(t, Real) or not (0 <= t <= self._end and isfinite(t)):
            raise ValueError(f"t must be a finite number between 0 and {self._end:g}, not {t!r}")
        check_choice("side", side, ("left", "right"))
        model = Line(self._problem._model, self._slopes).at(t)
        driver = Driver(strategy_for(convex=self._convex or None))
        return run(driver, self._problem._with_model(model), model, self._start_at(t, side))

    def __repr__(self) -> str:
        start = f" from t = {self.breakpoints[0]:g}" if self.breakpoints[0] else ""
        return f"<Path: {self.status}, {self.breakpoints.size} breakpoints{start} up to t = {self.breakpoints[-1]:g}>"

    def _start_at(self, t: float, side: str) -> Solution | None:
        times = self._changes[:, 0]
        if side == "right" or t <= self.breakpoints[0] * (1 + SAME_T):
            count = np.searchsorted(times, t * (1 + SAME_T), "right")
        else:
            count = np.searchsorted(times, t * (1 - SAME_T), "left")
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
    if problem._integrality is not None:
        raise ValueError("problem has integer variables, and a path over them is not supported; see problem.relaxed()")
    if unknown := options.keys() - {"time_limit", "iteration_limit", "callback", "convex", "backend"}:
        raise TypeError(f"solve_path has no option {min(unknown)!r}")
    if not isinstance(end, Real) or not end >= 0:
        raise ValueError(f"end must be a number that is not negative, not {end!r}")
    settings, n, m = parse(options), problem.n, problem.m
    c, lower, upper, row_lower, row_upper = problem._aligned(
        c=c, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
    )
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
    tracer = Tracer(Line(problem._model, slopes), float(end), replace(settings, convex=True), control)
    outcome = tracer.run()
    if control.error is not None and not isinstance(control.error, KeyboardInterrupt):
        raise control.error
    path.status = STATUSES[control.status] if outcome == STOPPED else ENDINGS.get(outcome, Status.INACCURATE)
    path._changes = np.array([(tracer.start, -1, 0), *tracer.changes], float)
    path.breakpoints = _merge_times(path._changes[:, 0], tracer.t, LEAST_T * tracer.unit)
    return path


def _merge_times(times: Vector, last: float, least: float) -> Vector:
    """Give times that differ only by rounding one value, in place, and return the values with the path's last t."""
    every = np.r_[times, last] if last < inf else times
    is_new = np.r_[True, np.diff(every) > SAME_T * np.maximum(every[1:], least)]
    breakpoints = every[is_new]
    if last < inf and (breakpoints.size > 1 or last > every[0] * (1 + SAME_T)):
        breakpoints[-1] = last
    times[:] = breakpoints[np.cumsum(is_new) - 1][: times.size]
    return breakpoints

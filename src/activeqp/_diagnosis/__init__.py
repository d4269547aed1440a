"""Why a problem is infeasible, and what would mend it."""

from __future__ import annotations

import time
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from activeqp._diagnosis.irreducible import conflict_problem, irreducible_set
from activeqp._diagnosis.repair import Change, nearest_feasible
from activeqp._options import check_limits
from activeqp._problem import Problem, to_vector
from activeqp._result import Conflict, describe_bound
from activeqp._solver import not_a_problem
from activeqp._types import Vector

__all__ = ["Change", "Diagnosis", "diagnose"]


class Diagnosis:
    """What `diagnose` returns.

    Attributes:
        feasible: whether the constraints admit a point. None if a limit, or rounding, has left that open.
        conflicts: bounds that cannot all hold. Empty unless the problem has been shown to be infeasible.
        irreducible: whether they can all hold once any one of them is left out. False if a limit came first.
    """

    def __init__(self, problem: Problem, weights: Vector, time_limit: float | None) -> None:
        deadline = inf if time_limit is None else time.monotonic() + time_limit
        self._problem, self._weights = problem, weights
        self.feasible, self._members, self.irreducible = irreducible_set(problem._model, deadline)
        self.conflicts: tuple[Conflict, ...] = tuple(describe_bound(problem, *member) for member in self._members)
        self._seconds_left = None if time_limit is None else max(deadline - time.monotonic(), 0)

    @property
    def subproblem(self) -> Problem | None:
        """The small infeasible problem that has only the conflicts, with their names; None if there are none."""
        return conflict_problem(self._problem, self._members) if self._members else None

    @property
    def repaired(self) -> Problem | None:
        """The nearest feasible problem: that with the least weighted sum of changes to its bounds. None if the bounds
        that may move are not enough, or if the time is up. It is found when it is first asked for."""
        return self._repair[0]

    @property
    def changes(self) -> tuple[Change, ...]:
        """Each bound that differs in `repaired`."""
        return self._repair[1]

    @property
    def message(self) -> str:
        """The finding in words."""
        if self.feasible is None:
            return "no verdict: the time was up, or rounding kept the answer from passing its check"
        if self.feasible and self._problem.integrality.any():
            return "the relaxation is feasible, so only the integer variables could make the problem infeasible"
        if self.feasible:
            return "the problem is feasible"
        if self.irreducible:
            return f"these {len(self.conflicts)} bounds cannot all hold, and any {len(self.conflicts) - 1} of them can"
        return f"these {len(self.conflicts)} bounds cannot all hold; the search was cut short, so fewer may do"

    @cached_property
    def _repair(self) -> tuple[Problem | None, tuple[Change, ...]]:
        if self.feasible is not False:
            return self._problem if self.feasible else None, ()
        return nearest_feasible(self._problem, self._weights, self._seconds_left)

    def __repr__(self) -> str:
        return "\n".join([f"Diagnosis: {self.message}", *(f"  {conflict}" for conflict in self.conflicts)])


def diagnose(
    problem: Problem, time_limit: float | None = None, *, row_weights: ArrayLike = 1.0, bound_weights: ArrayLike = 1.0
) -> Diagnosis:
    """Find a few bounds that contradict one another, and the nearest problem that is feasible.

    The objective plays no part. With integer variables, the diagnosis is of the relaxation.

    Args:
        problem: what to examine.
        time_limit: seconds, after which the conflicts are the fewest found so far.
        row_weights: what it costs to move a bound of each row by 1. Infinite for a row whose bounds may not move.
        bound_weights: the same for each variable.

    Examples:
        >>> found = activeqp.diagnose(activeqp.Problem(None, [0, 0], [[1, 1]], row_lower=5, upper=2), bound_weights=9)
        >>> print(*found.conflicts, *found.changes, sep="; ")
        row 0 >= 5; variable x[0] <= 2; variable x[1] <= 2; row 0 >= 5 becomes 4
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    check_limits(time_limit, None)
    by_variable, by_row = problem._aligned(lower=bound_weights, row_lower=row_weights)
    weights = np.r_[_weights(by_variable, "bound_weights", problem.n), _weights(by_row, "row_weights", problem.m)]
    return Diagnosis(problem, weights, time_limit)


def _weights(given: ArrayLike, name: str, count: int) -> Vector:
    values = to_vector(given, name)
    if values.size not in (1, count) or not (values > 0).all():
        raise ValueError(f"{name} must be a positive number or {count} of them; inf keeps a bound where it is")
    return np.broadcast_to(values, count)

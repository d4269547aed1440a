"""What a solve returns."""

from collections.abc import Iterable
from enum import StrEnum
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from activeqp._problem import Names, Problem
from activeqp._types import Sides, Vector
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.search.gap import relative_gap
from qpcore.support.control import Control


class Status(StrEnum):
    """The first five are claims, each checked on the caller's data. The others claim nothing."""

    OPTIMAL = "optimal"
    LOCAL_OPTIMAL = "local_optimal"
    STATIONARY = "stationary"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INACCURATE = "inaccurate"


STATUSES = tuple(Status)  # by the kernels' codes
OPTIMAL, LOCAL_OPTIMAL, STATIONARY, INFEASIBLE, UNBOUNDED = range(5)
INTERRUPTED, INACCURATE = STATUSES.index(Status.INTERRUPTED), STATUSES.index(Status.INACCURATE)

_MESSAGES = {
    Status.OPTIMAL: "a global solution: the KKT conditions hold and the problem is convex",
    Status.LOCAL_OPTIMAL: "a local solution: the KKT and second-order conditions hold",
    Status.STATIONARY: "the KKT conditions hold; zero multipliers leave the second order undecided",
    Status.INFEASIBLE: "no point satisfies the constraints",
    Status.UNBOUNDED: "the objective improves without limit along the ray in `certificate`",
    Status.ITERATION_LIMIT: "stopped at the limit on iterations or nodes",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.INTERRUPTED: "stopped on request",
    Status.INACCURATE: "rounding errors kept every answer from passing its check; see `residuals`",
}
_ROUNDING_ADVICE = (
    "; Q is indefinite only by about the rounding of its data: if it is meant to be semidefinite, "
    "pass convex=True, or convexify=True to make it so"
)


class Residuals(NamedTuple):
    """Relative errors in the KKT conditions."""

    primal: float
    dual: float
    complementarity: float


class Conflict(NamedTuple):
    """One of the bounds that together admit no point."""

    kind: str  # "row" or "variable"
    position: int
    name: str
    side: str  # "lower" or "upper"
    bound: float

    def __str__(self) -> str:
        return f"{self.kind} {self.name} {'>=' if self.side == 'lower' else '<='} {self.bound:.15g}"


class Proof(NamedTuple):
    """The bounds that a Farkas vector uses. Constraints are counted with the variables first."""

    model: Model
    constraints: NDArray[np.intp]
    are_upper: NDArray[np.bool_]


FEW_CONFLICTS = 4  # that a message can name


class Result:
    """The outcome of a solve. Later solves never change it.

    The multipliers satisfy Qx + c + A'y + z = 0: positive at an upper bound, negative at a lower one.

    Examples:
        >>> result = activeqp.solve(activeqp.Problem([[2]], [-4], upper=1))
        >>> result.success, result.objective, result.working_set.tolist()
        (True, -3.0, [1])
    """

    _gamma = 0.0
    _bound: float | None = None  # from a global search, for the problem that is minimized
    _nodes = 0
    _gap_floor = 1.0
    _needing_bounds: tuple[str, ...] = ()
    _indefinite_by_rounding = False
    _proof: Proof | None = None

    def __init__(self, problem: Problem, answer: Solution, work: Control, route: tuple[str, str]):
        self._problem = problem
        self._answer = answer
        self._work = work
        self._route = route

    @property
    def status(self) -> Status:
        """What the solve has shown."""
        return STATUSES[self._answer.status]

    @property
    def success(self) -> bool:
        """Whether `x` satisfies the KKT conditions: `optimal`, `local_optimal` or `stationary`."""
        return self._answer.status <= STATIONARY

    @property
    def message(self) -> str:
        """The status in words, with advice where there is any."""
        if (self._proof is None or self._proof.constraints.size <= FEW_CONFLICTS) and (
            0 < len(self._conflicts) <= FEW_CONFLICTS
        ):
            return f"no point satisfies {' and '.join(map(str, self._conflicts))}"
        if self._has_no_point:
            if self.status == Status.INFEASIBLE:
                return "no point with whole numbers in its integer variables satisfies the constraints"
            return f"{_MESSAGES[self.status].partition(';')[0]}; no feasible point has been found"
        if self._bound is not None and self.status == Status.OPTIMAL:
            return f"a global solution: the KKT conditions hold, and no point is better by more than {self.gap:.1e}"
        if self._needing_bounds and self.success:
            names = ", ".join(self._needing_bounds[:8]) + (", ..." if len(self._needing_bounds) > 8 else "")
            return f"{_MESSAGES[self.status]}; a global search needs finite bounds on {names}"
        if self._indefinite_by_rounding:
            return _MESSAGES[self.status] + _ROUNDING_ADVICE
        if self.status == Status.LOCAL_OPTIMAL and self._bound is None:
            return f'{_MESSAGES[self.status]}; method="global" searches for the best one'
        return _MESSAGES[self.status]

    @property
    def x(self) -> Vector:
        """The solution, or the last iterate if there is none. NaN if a search over integers has found no point."""
        return self._answer.x

    @property
    def objective(self) -> float:
        """The objective at `x`."""
        return -self._answer.objective if self._problem.maximize else self._answer.objective

    @property
    def bound(self) -> float:
        """No feasible point has a better objective. A convex optimum is its own; a local solve has an infinite one."""
        known = {Status.OPTIMAL: self._answer.objective, Status.INFEASIBLE: np.inf}.get(self.status, -np.inf)
        bound = known if self._bound is None else self._bound
        return float(-bound if self._problem.maximize else bound)

    @property
    def gap(self) -> float:
        """|objective - bound| / |objective|. Near an objective of 0, a floor in the scale of the data stands for it."""
        return relative_gap(self.objective, self.bound, self._gap_floor)

    @property
    def nodes(self) -> int:
        """Of a global search."""
        return self._nodes

    @property
    def y(self) -> Vector:
        """The multipliers of the rows."""
        return self._answer.y

    @property
    def z(self) -> Vector:
        """The multipliers of the bounds."""
        return self._answer.z

    @property
    def working_set(self) -> Sides:
        """For each variable and then each row: -1 at its lower bound, +1 at its upper, 0 if not in the set."""
        return self._answer.sides

    @property
    def certificate(self) -> Vector | None:
        """A Farkas vector over the rows if `infeasible`, a ray over the variables if `unbounded`."""
        return None if self._has_no_point else self._answer.certificate

    @property
    def _has_no_point(self) -> bool:
        """A search over integer variables has found none."""
        return self._route == ("global", "none")

    @cached_property
    def _conflicts(self) -> tuple[Conflict, ...]:
        """Described only if asked for: there may be a million."""
        if self._proof is None:
            return ()
        model, constraints, are_upper = self._proof
        bounds = zip(constraints.tolist(), are_upper.tolist(), strict=True)
        return tuple(describe_bound(self._problem, j, is_upper, model) for j, is_upper in bounds)

    @property
    def conflicts(self) -> tuple[Conflict, ...]:
        """If `infeasible`, the bounds that the proof uses."""
        return self._conflicts

    @property
    def residuals(self) -> Residuals:
        """Of `x`, `y` and `z` on the problem as it was given."""
        return Residuals(self._answer.primal_residual, self._answer.dual_residual, self._answer.gap)

    @property
    def method(self) -> str:
        """The method that finished the solve."""
        return self._route[0]

    @property
    def backend(self) -> str:
        """The linear algebra of the method that finished."""
        return self._route[1]

    @property
    def gamma(self) -> float:
        """What `convexify=True` added to the diagonal of Q."""
        return self._gamma

    @property
    def iterations(self) -> int:
        """The steps of all methods together."""
        return self._work.iterations

    @property
    def refactorizations(self) -> int:
        """Factorizations from scratch, the first among them."""
        return self._work.factorizations

    @property
    def times(self) -> dict[str, float]:
        """Seconds by phase."""
        return dict(self._work.phase_seconds)

    @property
    def solve_time(self) -> float:
        """Seconds in all."""
        return sum(self._work.phase_seconds.values())

    @property
    def variable_names(self) -> Names:
        """Those of the problem, or None."""
        return self._problem.variable_names

    @property
    def row_names(self) -> Names:
        """Those of the problem, or None."""
        return self._problem.row_names

    def __repr__(self) -> str:
        fields = {
            "status": f"{self.status} ({self.message})",
            "objective": f"{self.objective:.12g}",
            "x": np.array2string(self.x, precision=6, threshold=8, max_line_width=200),
            "working set": f"{np.count_nonzero(self.working_set)} of {self.working_set.size} constraints",
            "residuals": ", ".join(f"{name} {value:.1e}" for name, value in self.residuals._asdict().items()),
            "method": f"{self.method} ({self.backend}), {self.iterations} iterations, {self.solve_time:.3g} s",
        }
        return "\n".join([type(self).__name__, *(f"  {name:12} {text}" for name, text in fields.items())])

    def __getstate__(self) -> dict[str, Any]:
        """Plain values in place of the compiled objects and of the problem."""
        parts = {
            "_answer": "status objective x y z sides certificate primal_residual dual_residual gap",
            "_work": "iterations factorizations phase_seconds",
            "_problem": "maximize variable_names row_names",
        }
        state: dict[str, Any] = {
            part: SimpleNamespace(**{key: getattr(getattr(self, part), key) for key in keys.split()})
            for part, keys in parts.items()
        }
        return state | {
            key: getattr(self, key)
            for key in (
                "_conflicts",
                "_gamma",
                "_route",
                "_indefinite_by_rounding",
                "_bound",
                "_nodes",
                "_gap_floor",
                "_needing_bounds",
            )
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for slot, value in state.items():
            setattr(self, slot, value)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` has the status `interrupted` and the iterate reached, which may be infeasible."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"solve interrupted after {self.result.iterations} iterations"


def name_variables(problem: Problem, positions: Iterable[int]) -> tuple[str, ...]:
    return tuple(problem.variable_names[j] if problem.variable_names else f"x[{j}]" for j in positions)


def describe_bound(problem: Problem, j: int, is_upper: bool, model: Model | None = None) -> Conflict:
    """Constraints are counted with the variables first. `model` has the bounds, if they have been updated."""
    model, n = model or problem._model, problem.n
    kind, position = ("variable", j) if j < n else ("row", j - n)
    names = problem.variable_names if j < n else problem.row_names
    name = names[position] if names else f"x[{j}]" if j < n else str(position)
    return Conflict(kind, position, name, "upper" if is_upper else "lower", model.bound(j, is_upper))


def find_proof(model: Model, answer: Solution) -> Proof:
    if model.crossed >= 0:
        return Proof(model, np.full(2, model.crossed), np.array([False, True]))
    used = np.r_[model.n + np.flatnonzero(answer.y), np.flatnonzero(answer.z)]
    return Proof(model, used, np.r_[answer.z, answer.y][used] > 0)

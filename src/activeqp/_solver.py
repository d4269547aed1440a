"""`solve` and `Solver`."""

from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from activeqp._options import DEFAULTS, parse
from activeqp._pipeline import WARM, Pipeline
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._types import Bounds, MatrixLike
from qpcore.problem.arrays import negated
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start

WarmStart = Result | ArrayLike | None
_KEEP: Any = ...
_BUSY = "this Solver is in use by another call; give each thread its own Solver, or use solve_many"


def solve(
    problem: Problem,
    method: str = "auto",
    backend: str = "auto",
    warm_start: WarmStart = None,
    x0: ArrayLike | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Solve a quadratic program.

    method: "primal" takes anything, "dual" suits small dense strictly convex problems, and "block"
        large sparse convex ones.
    backend: "dense" or "sparse" linear algebra for the primal method.
    warm_start: an earlier result, or a working set. One that does not fit is repaired.
    x0: a point to start from, feasible or not.
    time_limit, iteration_limit: stop with that status and the iterate reached, which may be infeasible.
    verbose: print an iteration log.

    The further options, which docs/interface.md describes, are `pricing`, `linear_solver`, `callback`,
    `convex`, `convexify`, `starts`, `seed` and `workers`. Ctrl-C raises `Interrupted`.
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    if options or verbose or not (method == backend == "auto" and time_limit is iteration_limit is None):
        named = {"method": method, "backend": backend, "time_limit": time_limit, "iteration_limit": iteration_limit}
        settings = parse({**named, "verbose": verbose, **options})
    else:
        settings = DEFAULTS
    model = problem._model
    return Pipeline(settings).solve(
        problem, model, None if warm_start is x0 is None else make_start(model, warm_start, x0)
    )


class Solver:
    """Solves a sequence of related problems, each from the factors and working set of the last.

    Takes the options of `solve`. The problem that it is given is never changed.
    """

    __slots__ = ("_lock", "_model", "_pipeline", "_problem")

    def __init__(
        self, problem: Problem, *, warm_start: WarmStart = None, x0: ArrayLike | None = None, **options: Any
    ) -> None:
        if not isinstance(problem, Problem):
            raise not_a_problem(problem)
        self._problem, self._model = problem, problem._model
        self._pipeline = Pipeline(parse(options))
        self._pipeline.repeated = True
        if start := make_start(self._model, warm_start, x0):
            self._pipeline.previous, self._pipeline.history = start, WARM
        self._lock = Lock()

    @property
    def problem(self) -> Problem:
        """The problem with every update so far."""
        return self._problem._with_model(self._model)

    def update(
        self,
        *,
        c: ArrayLike | None = _KEEP,
        row_lower: Bounds = _KEEP,
        row_upper: Bounds = _KEEP,
        lower: Bounds = _KEEP,
        upper: Bounds = _KEEP,
        Q: MatrixLike | None = _KEEP,
        A: MatrixLike = _KEEP,
    ) -> None:
        """Replace the parts that are given; None means what it does in `Problem`. The sizes stay.

        If any part is rejected, nothing changes.
        """
        if not self._lock.acquire(False):
            raise RuntimeError(_BUSY)
        try:
            if self._problem._maximize and not (c is Q is _KEEP):
                self._model = negated(negated(self._model).updated(c, row_lower, row_upper, lower, upper, Q, A))
            else:
                self._model = self._model.updated(c, row_lower, row_upper, lower, upper, Q, A)
        finally:
            self._lock.release()

    def solve(self, warm_start: WarmStart = None, x0: ArrayLike | None = None) -> Result:
        """Solve from where the last solve ended, or from the start that is given."""
        if not self._lock.acquire(False):
            raise RuntimeError(_BUSY)
        try:
            start = None if warm_start is x0 is None else make_start(self._model, warm_start, x0)
            return self._pipeline.solve(self._problem, self._model, start)
        finally:
            self._lock.release()


def not_a_problem(given: object) -> TypeError:
    return TypeError(f"problem must be an activeqp.Problem, not {type(given).__name__}; see Problem and read")


def make_start(model: Model, warm_start: WarmStart, x0: ArrayLike | None) -> Solution | None:
    if not isinstance(warm_start, Result):
        return None if warm_start is x0 is None else new_start(model.n, model.m, x0, "x0", warm_start, None)
    sizes = warm_start.x.size, warm_start.y.size
    if sizes != (model.n, model.m):
        raise ValueError(
            f"warm_start has {sizes[0]} variables and {sizes[1]} rows, but the problem has {model.n} and {model.m}"
        )
    if x0 is None and np.isfinite(warm_start.x).all():
        x0 = warm_start.x
    multipliers = np.concatenate([warm_start.z, warm_start.y]) if warm_start.success else None
    return new_start(model.n, model.m, x0, "x0", warm_start.working_set, multipliers)

"""`solve` and `Solver`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike, NDArray

from activeqp._derivatives import Derivatives, Gradients, Tangent
from activeqp._options import DEFAULTS, NAMES, check_limits
from activeqp._pipeline.strategy import strategy_for
from activeqp._problem import Problem, wrong_arguments
from activeqp._result import Result
from activeqp._rows import appended, kept_rows, without
from activeqp._run import run
from activeqp._types import Bounds, MatrixLike
from qpcore.driver.driver import Driver, borrow_driver
from qpcore.matrix.intake import are_plain
from qpcore.problem.arrays import negated
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.support.guard import Guard

WarmStart = Result | ArrayLike | None
AUTO = "auto"
DEFAULT_STRATEGY = strategy_for()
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

    Args:
        problem: what to solve.
        method: "primal" takes anything, "dual" suits small dense strictly convex problems, and "block" large
            sparse ones. "global" goes on to prove the global minimum of a nonconvex problem.
        backend: "dense" or "sparse" linear algebra for the primal and dual methods.
        warm_start: an earlier result, or a working set. One that does not fit is repaired.
        x0: a point to start from, feasible or not.
        time_limit: seconds, after which the result has that status and the last iterate.
        iteration_limit: likewise.
        verbose: print an iteration log.
        **options: `presolve`, `pricing`, `linear_solver`, `callback`, `convex`, `convexify`, `starts`, `seed`,
            `workers`, `gap` and `executor`. The manual's page on the interface describes them.

    Returns:
        The result, whatever its status.

    Raises:
        Interrupted: on Ctrl-C.

    Examples:
        >>> result = activeqp.solve(activeqp.Problem([[2]], [-4], upper=1))
        >>> print(result.status, result.x, result.z)
        optimal [1.] [2.]
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    if method is AUTO and backend is AUTO and verbose is False and not options:
        strategy = DEFAULT_STRATEGY
    else:
        strategy = strategy_for(method, backend, verbose, **options)
    if time_limit is not None or iteration_limit is not None:
        check_limits(time_limit, iteration_limit)
    start = None if warm_start is None and x0 is None else make_start(problem, warm_start, x0)
    driver = borrow_driver(strategy)
    result = run(driver, problem, problem._model, start, time_limit, iteration_limit)
    if strategy is DEFAULT_STRATEGY:  # any other may hold the caller's objects
        driver.give_back()
    return result


class Solver:
    """Solves a sequence of related problems, each from the factors and working set of the last.

    A copy or a pickle goes on from the same working set.

    Args:
        problem: the first of the sequence. It is never changed.
        warm_start: for the first solve, as in `solve`.
        x0: likewise.
        **options: those of `solve`.

    Examples:
        >>> solver = activeqp.Solver(activeqp.Problem([[1]], [-3], upper=2))
        >>> solver.solve().x
        array([2.])
        >>> solver.update(c=[-1])
        >>> solver.solve().x
        array([1.])
    """

    __slots__ = ("_alone", "_derivatives", "_driver", "_model", "_problem", "_result", "_solved")

    def __init__(
        self, problem: Problem, *, warm_start: WarmStart = None, x0: ArrayLike | None = None, **options: Any
    ) -> None:
        if not isinstance(problem, Problem):
            raise not_a_problem(problem)
        self._problem, self._model = problem, problem._model
        self._driver = Driver(strategy_for(**options), True)
        self._driver.begin_from(make_start(problem, warm_start, x0))
        self._alone = Guard(_BUSY)
        self._solved: Model | None = None  # by the last solve, which gave `_result`
        self._derivatives: Derivatives | None = None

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
        **unknown: Never,
    ) -> None:
        """Replace the parts that are given; None means what it does in `Problem`. The sizes stay.

        If any part is rejected, nothing changes.
        """
        if unknown:
            raise wrong_arguments("update", unknown)
        if not are_plain(c, row_lower, row_upper, lower, upper, Q, A):
            Q, c, A, lower, upper, row_lower, row_upper = self._problem._aligned(
                Q=Q, c=c, A=A, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
            )
        with self._alone:
            if self._problem._maximize and (c is not _KEEP or Q is not _KEEP):
                self._model = negated(negated(self._model).updated(c, row_lower, row_upper, lower, upper, Q, A))
            else:
                self._model = self._model.updated(c, row_lower, row_upper, lower, upper, Q, A)

    def add_rows(
        self, A: MatrixLike, row_lower: Bounds = None, row_upper: Bounds = None, names: Iterable[str] | None = None
    ) -> None:
        """Append rows. The working set stays, and the next solve adds those that it needs.

        If any argument is rejected, nothing changes.

        Args:
            A: the new rows, dense or sparse.
            row_lower: their bounds, as in `Problem`.
            row_upper: likewise.
            names: one for each. Rows that lack a name while others have one are named by their position.

        Examples:
            >>> solver = activeqp.Solver(activeqp.Problem([[1, 0], [0, 1]], [-1, -1]))
            >>> solver.add_rows([[1, 1]], row_upper=1)
            >>> solver.solve().x.round(9)
            array([0.5, 0.5])
        """
        with self._alone:
            problem = appended(self.problem, A, row_lower, row_upper, names)
            self._change_rows(problem, np.r_[np.arange(self._model.m), np.full(problem.m - self._model.m, -1)])

    def remove_rows(self, positions: ArrayLike) -> None:
        """Remove the rows at these positions, counted from 0. Later rows move up, and keep their place in the working
        set. If a position is rejected, nothing changes."""
        with self._alone:
            kept = kept_rows(positions, self._model.m)
            self._change_rows(without(self.problem, kept), kept)

    def solve(
        self,
        warm_start: WarmStart = None,
        x0: ArrayLike | None = None,
        *,
        time_limit: float | None = None,
        iteration_limit: int | None = None,
    ) -> Result:
        """Solve from where the last solve ended, or from the start that is given.

        A limit replaces the solver's own for this call. A solve that reaches one goes on from there at the next call.
        """
        if time_limit is not None or iteration_limit is not None:
            check_limits(time_limit, iteration_limit)
        with self._alone:
            start = None if warm_start is None and x0 is None else make_start(self._problem, warm_start, x0)
            self._solved = self._derivatives = None
            self._result = result = run(self._driver, self._problem, self._model, start, time_limit, iteration_limit)
            self._solved = self._model
            return result

    def jvp(
        self,
        *,
        Q: MatrixLike | None = None,
        c: ArrayLike | None = None,
        A: MatrixLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Tangent:
        """The derivative of the last solution along a change of the data.

        Args:
            Q: the change in this part; None for none.
            c: likewise.
            A: likewise.
            row_lower: likewise.
            row_upper: likewise.
            lower: likewise.
            upper: likewise.

        Returns:
            The changes `.x`, `.y` and `.z`, with the working set held.

        Examples:
            >>> solver = activeqp.Solver(activeqp.Problem([[4]], [-4]))
            >>> solver.solve().x, solver.jvp(c=[1]).x
            (array([1.]), array([-0.25]))
        """
        with self._alone:
            bounds = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
            return self._differentiate().forward(*self._problem._aligned(Q=Q, c=c, A=A, **bounds))

    def vjp(self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None) -> Gradients:
        """The gradients in all of the data of a function of the last solution.

        Args:
            x: the function's gradient in x; None for zero.
            y: that in the multipliers of the rows.
            z: that in those of the bounds.

        Returns:
            `.Q`, `.c`, `.A`, `.row_lower`, `.row_upper`, `.lower` and `.upper`. A sparse matrix gets a
            sparse gradient on its own pattern.

        Examples:
            >>> solver = activeqp.Solver(activeqp.Problem([[4]], [-4], upper=0.5))
            >>> solver.solve().x, solver.vjp(x=[1]).upper
            (array([0.5]), array([1.]))
        """
        with self._alone:
            return self._differentiate().backward(*self._problem._aligned(x=x, y=y, z=z))

    def __getstate__(self) -> dict[str, Any]:
        """The arguments of a Solver that goes on from the same working set. Factors are not stored."""
        with self._alone:
            options, last = self._driver.strategy.options, self._driver.history.previous
            state = {name: value for name in NAMES if (value := getattr(options, name)) != getattr(DEFAULTS, name)}
            if options.gap_to_prove is not None:
                state["method"] = "global"
            if last is not None:
                state["warm_start"] = last.sides.copy() if last.has_sides else None
                state["x0"] = last.x.copy() if last.has_point and np.isfinite(last.x).all() else None
            return {"problem": self.problem, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, **state)

    def __repr__(self) -> str:
        last = self._result.status if self._solved is self._model else "not solved since its last change"
        return (
            f"<Solver: {self._model.n} variables, {self._model.m} rows, {last if self._solved else 'not solved yet'}>"
        )

    def _set_offset(self, like: Problem) -> None:
        self._model = self._model.updated(offset=like._model.offset)

    def _change_rows(self, problem: Problem, origins: NDArray[np.intp]) -> None:
        """`origins` has the position that each row had before, or -1 for a new one."""
        if (last := self._driver.history.previous) is not None:
            sides, y = np.append(last.sides[problem.n :], 0)[origins], np.append(last.y, 0)[origins]
            x = last.x if last.has_point and np.isfinite(last.x).all() else None
            working_set = np.r_[last.sides[: problem.n], sides] if last.has_sides else None
            self._driver.history.resize(new_start(problem.n, problem.m, x, "x0", working_set, np.r_[last.z, y]))
        self._problem, self._model = problem, problem._model

    def _differentiate(self) -> Derivatives:
        if self._solved is not self._model:
            raise RuntimeError("there is no solution to differentiate: call solve first, and again after update")
        if not self._result.success:
            raise RuntimeError(f"there is no solution to differentiate: the status is {self._result.status}")
        if self._derivatives is None:
            model = self._result._answer.model or self._model
            self._derivatives = Derivatives(self._driver, model, self._problem.maximize)
        return self._derivatives


def not_a_problem(given: object) -> TypeError:
    return TypeError(f"problem must be an activeqp.Problem, not {type(given).__name__}; see Problem and read")


def make_start(problem: Problem, warm_start: WarmStart, x0: ArrayLike | None) -> Solution | None:
    model = problem._model
    if not are_plain(x0):
        (x0,) = problem._aligned(x0=x0)
    if not isinstance(warm_start, Result):
        return None if warm_start is None and x0 is None else new_start(model.n, model.m, x0, "x0", warm_start, None)
    sizes = warm_start.x.size, warm_start.y.size
    if sizes != (model.n, model.m):
        raise ValueError(
            f"warm_start has {sizes[0]} variables and {sizes[1]} rows, but the problem has {model.n} and {model.m}"
        )
    if x0 is None and np.isfinite(warm_start.x).all():
        x0 = warm_start.x
    multipliers = np.concatenate([warm_start.z, warm_start.y]) if warm_start.success else None
    return new_start(model.n, model.m, x0, "x0", warm_start.working_set, multipliers)

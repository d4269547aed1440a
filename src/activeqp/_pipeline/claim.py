"""The one place where an outcome becomes a status and a `Result`."""

from collections.abc import Sequence
from typing import NamedTuple

from activeqp._pipeline.plan import MEDIUM
from activeqp._problem import Problem
from activeqp._result import (
    INACCURATE,
    INFEASIBLE,
    LOCAL_OPTIMAL,
    OPTIMAL,
    STATIONARY,
    UNBOUNDED,
    Interrupted,
    Result,
    find_conflicts,
    name_variables,
)
from qpcore.driver.outcomes import CONVEX, FARKAS, NONNEGATIVE, RAY, SOLVED, STOPPED
from qpcore.forms.convexity import is_convex_on_equalities
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


def is_closed(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * max(1, abs(objective))


class Context(NamedTuple):
    """What a claim needs to know of the solve beyond its answer."""

    kind: type[Result] = Result
    gamma: float = 0.0
    gap: float | None = None  # that a global search was to prove
    needing_bounds: Sequence[int] = ()


def conclude(
    problem: Problem, model: Model, answer: Solution, control: Control, context: Context | None = None
) -> Result:
    """Check the answer on the caller's data, unless its method has just done that, and say what it shows.
    Raises what stopped the solve, if anything did."""
    if answer.model is not model:
        verify(model, answer)
    result = (context.kind if context else Result)(problem, answer, control, answer.route)
    if context and context.gamma:
        result._gamma = context.gamma
    if answer.outcome == SOLVED and answer.curvature == CONVEX:
        answer.status = OPTIMAL
    else:
        answer.status = status = _status(model, answer, control, context and context.gap)
        if answer.route[0] == "global":
            result._bound, result._nodes = control.bound, control.nodes
            result._needing_bounds = name_variables(problem, context.needing_bounds if context else ())
        if status == INFEASIBLE:
            result._conflicts = find_conflicts(problem, model, answer)
        elif status in (LOCAL_OPTIMAL, STATIONARY, UNBOUNDED) and model.Q.semidefinite is False:
            result._indefinite_by_rounding = is_nearly_semidefinite(model.Q, control)
        control.finish()
    if control.observer is not None:
        control.observer.finish(result)
    if control.error is not None:
        raise Interrupted(result) if isinstance(control.error, KeyboardInterrupt) else control.error
    return result


def _status(model: Model, answer: Solution, control: Control, gap: float | None) -> int:
    if answer.outcome == SOLVED:
        if gap is not None and is_closed(answer.objective, control.bound, gap):
            return OPTIMAL
        # A large problem was tested before it went to the block method, unless its Q is nearly semidefinite.
        small_minimizer = model.n <= MEDIUM and answer.curvature == NONNEGATIVE
        untested = not answer.met_negative_curvature and (
            answer.route[0] == "primal" or small_minimizer or is_nearly_semidefinite(model.Q, control)
        )
        if untested and is_convex_on_equalities(model, control):
            return OPTIMAL
        return LOCAL_OPTIMAL if answer.curvature == NONNEGATIVE else STATIONARY
    claims: dict[int, int] = {FARKAS: INFEASIBLE, RAY: UNBOUNDED, STOPPED: control.status}
    return claims.get(answer.outcome, INACCURATE)

"""The one place where an outcome becomes a status and a `Result`."""

from activeqp._pipeline.outcomes import CONVEX, FARKAS, NONNEGATIVE, RAY, SOLVED, STOPPED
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
)
from qpcore.forms.convexity import is_convex_on_equalities
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


def conclude(
    problem: Problem, model: Model, answer: Solution, control: Control, kind: type[Result] = Result, gamma: float = 0
) -> Result:
    """Check the answer on the caller's data, unless its method has just done that, and say what it shows.
    Raises what stopped the solve, if anything did."""
    if answer.model is not model:
        verify(model, answer)
    result = kind(problem, answer, control, answer.route)
    if gamma:
        result._gamma = gamma
    if answer.outcome == SOLVED and answer.curvature == CONVEX:
        answer.status = OPTIMAL
    else:
        answer.status = status = _status(model, answer, control)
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


def _status(model: Model, answer: Solution, control: Control) -> int:
    if answer.outcome == SOLVED:
        untested = not answer.met_negative_curvature and (answer.route[0] == "primal" or model.n <= MEDIUM)
        if untested and is_convex_on_equalities(model, control):
            return OPTIMAL
        return LOCAL_OPTIMAL if answer.curvature == NONNEGATIVE else STATIONARY
    claims: dict[int, int] = {FARKAS: INFEASIBLE, RAY: UNBOUNDED, STOPPED: control.status}
    return claims.get(answer.outcome, INACCURATE)

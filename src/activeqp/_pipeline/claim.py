"""The one place where an outcome becomes a status and a `Result`."""

from collections.abc import Sequence
from math import inf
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
    find_proof,
    name_variables,
)
from qpcore.driver.outcomes import CONVEX, FARKAS, NONNEGATIVE, RAY, SOLVED, STOPPED
from qpcore.forms.convexity import is_convex_on_equalities
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.search.gap import relative_gap
from qpcore.support.control import Control


class Context(NamedTuple):
    """What a claim needs to know of the solve beyond its answer."""

    kind: type[Result] = Result
    gamma: float = 0.0
    gap: float | None = None  # that a global search was to prove
    needing_bounds: Sequence[int] = ()
    is_integer: bool = False  # the answer is that of the problem with its integer variables fixed


ORDINARY = Context()


def conclude(problem: Problem, model: Model, answer: Solution, control: Control, context: Context = ORDINARY) -> Result:
    """Check the answer on the caller's data, unless its method has just done that, and say what it shows.
    Raises what stopped the solve, if anything did."""
    if answer.model is not model:
        verify(model, answer)
    result = context.kind(problem, answer, control, answer.route)
    result._gamma = context.gamma
    if answer.outcome == SOLVED and answer.curvature == CONVEX and not context.is_integer:
        answer.status = OPTIMAL
    else:
        answer.status = status = _status(model, answer, control, context)
        if answer.route[0] == "global":
            result._bound = -inf if status == UNBOUNDED else min(control.bound, answer.objective)
            result._nodes, result._gap_floor = control.nodes, control.gap_floor
            result._needing_bounds = name_variables(problem, context.needing_bounds)
        if status == INFEASIBLE and answer.route[0] != "global":
            result._proof = find_proof(model, answer)
        elif status in (LOCAL_OPTIMAL, STATIONARY, UNBOUNDED) and model.Q.semidefinite is False:
            result._indefinite_by_rounding = is_nearly_semidefinite(model.Q, control)
        control.finish()
    if control.observer is not None:
        control.observer.finish(result)
    if control.error is not None:
        raise Interrupted(result) if isinstance(control.error, KeyboardInterrupt) else control.error
    return result


def _status(model: Model, answer: Solution, control: Control, context: Context) -> int:
    if answer.outcome == SOLVED:
        bound = min(control.bound, answer.objective)
        if context.gap is not None and relative_gap(answer.objective, bound, control.gap_floor) <= context.gap:
            return OPTIMAL
        if context.is_integer:
            return control.status if control.stopped() else STATIONARY if context.needing_bounds else INACCURATE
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

"""From the answer to a form to one that passes the check on the problem as given."""

from activeqp._options import Options
from activeqp._pipeline.attempts import solve_by_plan
from activeqp._pipeline.outcomes import REFUTED, SOLVED, STOPPED
from activeqp._pipeline.plan import History
from activeqp._pipeline.workspace import Workspace
from activeqp._watching import log
from qpcore.forms.convexity import with_rounding_removed
from qpcore.forms.correction import correction
from qpcore.forms.form import Form
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.problem.evidence import measure, verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


def restored(found: Solution, form: Form, model: Model, control: Control, workspace: Workspace) -> Solution:
    """The answer to the form as one to the model, with its outcome checked there.

    A form's objective may have far larger terms, so that its own check allows a larger gap. The block method can
    close that gap from the working set that it has: by solving its equations precisely and, where dependent rows
    have let the multipliers grow, by finding the least ones.
    """
    by_block = found.outcome == SOLVED and found.route[0] == "block"
    answer = _checked(found, form, model)

    def refine(least_multipliers: bool) -> Solution:
        nonlocal found
        log(control, "block seeks the least multipliers" if least_multipliers else "block refines its answer")
        start = found.copy()
        start.outcome, start.fragile = REFUTED, least_multipliers
        again = workspace.any_block_for(form.model).run(form.model, control, start, budget=0)  # so no whole pass
        if again.outcome != SOLVED or again.curvature > found.curvature:  # a multiplier of 0 can undo a verdict
            return answer
        if (refined := _checked(again, form, model)).outcome != SOLVED:
            return answer
        found = again
        return refined

    if by_block and answer.outcome == REFUTED and not found.refined:
        answer = refine(least_multipliers=False)
    if by_block and answer.fragile:
        answer = refine(least_multipliers=True)
    return answer


def _checked(found: Solution, form: Form, model: Model) -> Solution:
    answer = form.restore(found)
    verify(model, answer, flagging=model.C is not None)
    return answer


def corrected(near: Solution, model: Model, control: Control, options: Options) -> Solution:
    """The last form of a convex problem, made from the best answer to the others. That stands if this fails."""
    convex = options.convex or model.Q.semidefinite
    if not convex or model.C is not None or (form := correction(model, near)) is None:
        return near
    log(control, "form: a correction to that answer")
    found = solve_by_plan(form.model, control, form.carry(near), Workspace(options), History(warm=True))
    if found.outcome == STOPPED:
        near.outcome = STOPPED
    if found.outcome != SOLVED:  # a certificate for the step proves nothing of the problem
        return near
    answer = form.restore(found)
    return answer if verify(model, answer, flagging=True) else near


def without_rounded_curvature(near: Solution, model: Model, control: Control, options: Options) -> Solution:
    """A Q that the caller calls convex, and that rounding has left indefinite, may have no stationary point at all.
    The claim is then for a semidefinite Q within that rounding. The residuals are those of the Q that was given."""
    if model.C is not None or is_semidefinite(model.Q, control) or not is_nearly_semidefinite(model.Q, control):
        return near
    log(control, "form: Q with its rounding taken out")
    convex = with_rounding_removed(model, control)
    found = solve_by_plan(convex, control, None, Workspace(options), History())
    if found.outcome not in (SOLVED, STOPPED):
        return near
    measure(model, found)
    return found

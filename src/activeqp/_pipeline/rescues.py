"""What is tried when an answer does not stand as it is. Each row of RESCUES has a test that fails without it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from qpcore.driver import certificates
from qpcore.driver.outcomes import FINAL, REFUTED, SOLVED, STALLED, STOPPED
from qpcore.driver.workspace import Workspace
from qpcore.forms.convexity import with_rounding_removed
from qpcore.forms.correction import correction
from qpcore.forms.form import Form
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.problem.evidence import measure, verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


class When(Enum):
    AFTER_POSTSOLVE = auto()
    ALL_FORMS_FAILED = auto()
    BEFORE_THE_CLAIM = auto()


@dataclass
class Case:
    """An answer to a model. After postsolve, also the form's own answer, and the workspace that found it."""

    answer: Solution
    model: Model
    control: Control
    said_convex: bool
    solve: Callable[[Model, Control, Solution | None], Solution]  # by the plan alone
    origin: tuple[Solution, Form, Workspace] | None = None
    is_by_block: bool = False  # the block method solved the form

    @property
    def is_failed_qp(self) -> bool:
        return self.answer.outcome not in FINAL and self.model.C is None


def checked(found: Solution, form: Form, model: Model) -> Solution:
    answer = form.restore(found)
    verify(model, answer, flagging=model.C is not None)
    return answer


def _refine(case: Case, least_multipliers: bool = False) -> Solution:
    assert case.origin is not None
    found, form, workspace = case.origin
    start = found.copy()
    start.outcome, start.fragile = REFUTED, least_multipliers
    again = workspace.any_block_for(form.model).run(form.model, case.control, start, budget=0)  # so no whole pass
    if again.outcome != SOLVED or again.curvature > found.curvature:  # a multiplier of 0 can undo a verdict
        return case.answer
    if (refined := checked(again, form, case.model)).outcome != SOLVED:
        return case.answer
    case.origin = again, form, workspace
    return refined


def _correct(case: Case) -> Solution:
    if (form := correction(case.model, case.answer)) is None:
        return case.answer
    found = case.solve(form.model, case.control, form.map_start(case.answer))
    if found.outcome == STOPPED:
        case.answer.outcome = STOPPED
    # A step needs only a few right digits, so it may serve though it fails its own check.
    # A certificate for it proves nothing of the problem.
    if found.outcome not in (SOLVED, STALLED):
        return case.answer
    answer = form.restore(found)
    answer.outcome = SOLVED  # if the check on the problem agrees
    return answer if verify(case.model, answer, flagging=True) else case.answer


def _has_rounded_curvature(case: Case) -> bool:
    Q, control = case.model.Q, case.control
    return case.said_convex and not is_semidefinite(Q, control) and is_nearly_semidefinite(Q, control)


def _remove_rounding(case: Case) -> Solution:
    found = case.solve(with_rounding_removed(case.model, case.control), case.control, None)
    if found.outcome not in (SOLVED, STOPPED):
        return case.answer
    found.stopped = None
    measure(case.model, found)
    return found


class Rescue(NamedTuple):
    when: When
    applies: Callable[[Case], bool]
    act: Callable[[Case], Solution]


RESCUES = {
    # A form's objective may have far larger terms than the problem's, so that its own check allows a larger gap.
    "refining the answer in twice the precision": Rescue(
        When.AFTER_POSTSOLVE,
        lambda case: case.is_by_block and case.answer.outcome == REFUTED and not case.answer.refined,
        _refine,
    ),
    # Dependent rows let the multipliers grow, until they magnify the rounding of Ax into a gap.
    "seeking the least multipliers": Rescue(
        When.AFTER_POSTSOLVE,
        lambda case: case.is_by_block and case.answer.fragile,
        lambda case: _refine(case, least_multipliers=True),
    ),
    # Where x spans a dozen orders of magnitude, the rounding of its large entries violates the rows of the small ones.
    "solving for a correction to that answer": Rescue(
        When.ALL_FORMS_FAILED,
        lambda case: case.is_failed_qp and (case.said_convex or bool(case.model.Q.semidefinite)),
        _correct,
    ),
    # A Gram matrix in single precision may have no stationary point at all. The claim is then for a semidefinite Q
    # within its rounding, and the residuals are those of the Q that was given.
    "taking the rounding out of Q": Rescue(
        When.ALL_FORMS_FAILED,
        lambda case: case.is_failed_qp and _has_rounded_curvature(case),
        _remove_rounding,
    ),
    # The check is relative, so a large x or large multipliers can hide a slight gap between bounds, or a slight slope.
    "searching for a certificate that the residuals could hide": Rescue(
        When.BEFORE_THE_CLAIM,
        lambda case: case.answer.may_be_infeasible or case.answer.may_be_unbounded,
        lambda case: certificates.confirm(case.answer, case.model, case.control),
    ),
}


def rescue(case: Case, when: When) -> Solution:
    for name, row in RESCUES.items():
        if row.when is when and row.applies(case):
            case.control.log(name)
            case.answer = row.act(case)
    return case.answer

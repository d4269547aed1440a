"""What the compiled driver asks of Python: the attempts, the forms, the rescues and any search."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from typing import Any

from activeqp._options import Options, parse
from activeqp._pipeline.plan import BLOCK, LARGE, is_large, opening, plan
from activeqp._pipeline.rescues import Case, When, checked, rescue
from activeqp._pipeline.stages import choose_forms
from activeqp._pipeline.traits import Traits
from qpcore.driver.attempt import Attempt
from qpcore.driver.attempts import make_attempts
from qpcore.driver.outcomes import SOLVED
from qpcore.driver.workspace import Workspace
from qpcore.forms.form import Form
from qpcore.forms.sparse_fit import SparseFit
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


class Strategy:
    """It keeps nothing of a solve, so one serves every driver with these options."""

    def __init__(self, options: Options, sparse_fit: SparseFit | None = None) -> None:
        self.options, self.sparse_fit = options, sparse_fit
        self.pricing, self.linear_solver, self.convex = options.pricing, options.linear_solver, bool(options.convex)
        self.opening = partial(opening, options.method, options.backend, self.convex)

    def prefers_cold(self, model: Model, control: Control, start: Solution, is_last_answer: bool) -> bool:
        """Whether to drop a start, and with that regain presolve. On a convex problem that changes no objective.
        The last answer has had its try by now, and a point of zeros is where a cold solve begins anyway."""
        if self.options.method != "auto" or self.options.backend != "auto" or not is_large(model.n, model.m):
            return False
        says_nothing = not start.has_sides and not start.x.any()
        useless = says_nothing or (is_last_answer and model.C is None)
        return useless and (self.convex or is_nearly_semidefinite(model.Q, control))

    def stages(
        self, model: Model, control: Control, workspace: Workspace, warm: bool, repeated: bool
    ) -> Iterator[tuple[Form, Iterable[Attempt]]]:
        options = self.options
        # A start is better used on the whole problem, and so are the factors that a chosen method keeps.
        may_presolve = options.presolve and not warm and not (repeated and options.method != "auto")
        in_sequence = warm and repeated
        given = Traits(model, control, workspace, self.convex, is_opened=True)
        for name, form in choose_forms(model, given, control, options, may_presolve, in_sequence, self.sparse_fit):
            if name:
                control.log(f"form: {name}, with {form.model.n} variables and {form.model.m} rows")
            traits = Traits(form.model, control, workspace, self.convex, is_opened=False) if name else given
            attempts: Iterable[Attempt] = plan(traits, options, warm, in_sequence)
            if control.stopped() and form.model.n + form.model.m > LARGE:  # a plan would test and order in vain
                attempts = [BLOCK]
            if options.verbose:
                attempts = list(attempts)
                control.log(f"plan: {', then '.join(map(str, attempts))}")
            yield form, attempts
            warm = True

    def restore(self, found: Solution, form: Form, model: Model, control: Control, workspace: Workspace) -> Solution:
        """The answer to a form as one to the model, with its outcome checked there."""
        by_block = found.outcome == SOLVED and found.route[0] == "block"
        answer = checked(found, form, model)
        case = Case(answer, model, control, self.convex, self._solve_by_plan, (found, form, workspace), by_block)
        return rescue(case, When.AFTER_POSTSOLVE)

    def rescue(self, answer: Solution, model: Model, control: Control) -> Solution:
        return rescue(Case(answer, model, control, self.convex, self._solve_by_plan), When.ALL_FORMS_FAILED)

    def confirm(self, answer: Solution, model: Model, control: Control) -> Solution:
        if answer.outcome != SOLVED:
            return answer
        return rescue(Case(answer, model, control, self.convex, self._solve_by_plan), When.BEFORE_THE_CLAIM)

    def _solve_by_plan(self, model: Model, control: Control, start: Solution | None) -> Solution:
        workspace = Workspace(self.pricing, self.linear_solver)
        traits = Traits(model, control, workspace, self.convex, is_opened=False)
        return make_attempts(plan(traits, self.options, start is not None), model, control, start, workspace)


_PLAIN_TYPES = frozenset({str, int, float, bool, type(None)})


def strategy_for(method: Any = "auto", backend: Any = "auto", verbose: Any = False, **options: Any) -> Strategy:
    """Checking options takes as long as a tiny solve, so plain values are checked once. Nothing else is kept."""
    if _PLAIN_TYPES.issuperset(map(type, (method, backend, verbose, *options.values()))):
        return remembered_strategy(method, backend, verbose, **options)
    return remembered_strategy.__wrapped__(method, backend, verbose, **options)


@lru_cache(maxsize=64, typed=True)
def remembered_strategy(method: str, backend: str, verbose: bool, /, **options: Any) -> Strategy:
    return Strategy(parse({"method": method, "backend": backend, "verbose": verbose, **options}))

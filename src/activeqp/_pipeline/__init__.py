"""The way of every solve:  intake -> presolve -> plan -> attempts -> postsolve -> check -> Result."""

from collections.abc import Sequence

from activeqp._options import Options
from activeqp._pipeline import certificates
from activeqp._pipeline.attempts import solve_by_plan
from activeqp._pipeline.claim import Context, conclude
from activeqp._pipeline.forms import choose_forms
from activeqp._pipeline.global_search import GlobalSearch
from activeqp._pipeline.multistart import best_of_many
from activeqp._pipeline.outcomes import CONVEX, FINAL, NOT_APPLICABLE, REASONS, SOLVED
from activeqp._pipeline.plan import History, begins_with_dual, opening_primal
from activeqp._pipeline.postsolve import corrected, restored, without_rounded_curvature
from activeqp._pipeline.traits import Traits
from activeqp._pipeline.workspace import Workspace
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._watching import begin, log
from qpcore.forms.convexity import convexified, is_convex_on_equalities
from qpcore.forms.penalties import moderate_penalties
from qpcore.forms.remote import rests_on_remote_bounds, with_needed_bounds, without_remote_bounds
from qpcore.forms.sparse_fit import SparseFit
from qpcore.methods.dual.dual import Dual, may_suit_dual
from qpcore.problem.evidence import crossed_bounds, verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

NO_ROUTE = ("none", "none")
MOST_RELAXATIONS = 20  # rounds of putting remote bounds back, before all that are left come back at once
# A dense reduced Hessian suits hot starts if its square is within these shares of a KKT factorization's
# operations and entries.
HOT_OPERATIONS, HOT_ENTRIES = 0.05, 20

COLD, WARM = History(), History(warm=True)


class Pipeline(Workspace):
    """Solves one problem, or a sequence in which each starts from the last answer."""

    repeated = False  # more solves may follow
    sparse_fit: SparseFit | None = None
    kind: type[Result] = Result
    previous: Solution | None = None  # the last answer, or the caller's start
    history = COLD
    opener: Dual | None = None  # if it gave the last answer at once: the plan for the next solve is then the same
    needing_bounds: Sequence[int] = ()  # the variables that kept a global search from starting

    def __init__(self, options: Options, repeated: bool = False) -> None:
        self.options, self.repeated = options, repeated

    def solve(self, problem: Problem, model: Model, start: Solution | None = None) -> Result:
        options = self.options
        if start is not None:
            self.previous, self.history, self.opener = start, WARM, None
        try:
            if self.opener is not None and self.previous is not None:
                if resumed := self.opener.resume(model, self.previous):
                    return conclude(problem, model, resumed[0], resumed[1])
                self.opener = None
            if options.is_plain and (result := self._solve_at_once(problem, model)) is not None:
                return result
            control, gamma = begin(problem, options), 0.0
            if options.convexify:
                model, gamma = convexified(model, control)
            self.needing_bounds = ()
            answer = self.find_answer(model, control)
        except BaseException:  # a failed allocation leaves factors half updated
            self.opener = self.dual = self.primal = self.block = None
            raise
        control.finish()
        return conclude(
            problem, model, answer, control, Context(self.kind, gamma, options.gap_to_prove, self.needing_bounds)
        )

    def _solve_at_once(self, problem: Problem, model: Model) -> Result | None:
        """The plan's opening without the steps around it, for problems so small that those would cost more.
        None, and nothing is remembered, unless that leaves nothing to do."""
        if not model.is_regular:
            return None
        options, control, answer = self.options, Control(), None
        if begins_with_dual(model.n, model.m, options) and may_suit_dual(model):
            answer = self.dual_for(model).run(model, control, self.previous)
        if answer is None or answer.outcome == NOT_APPLICABLE:
            if (attempt := opening_primal(Traits(model, control), options, self.history)) is None:
                return None
            answer = self.primal_for(attempt, model, control).run(model, control, self.previous, attempt.budget)
        if not answer.is_beyond_doubt and control.error is None:
            return None
        if self.repeated:
            self._remember(answer, self.history)
            self.opener = self.dual if answer.route[0] == "dual" else None
        return conclude(problem, model, answer, control)

    def find_answer(self, model: Model, control: Control) -> Solution:
        if model.crossed >= 0:
            answer = crossed_bounds(model)
            answer.route = NO_ROUTE
            return answer
        history, self.history = self.history, WARM if self.previous else COLD  # stays so if anything is raised
        answer = self._solve_penalties(model, control, history)
        if self.repeated:
            self._remember(answer, history)
        return answer

    def _solve_penalties(self, model: Model, control: Control, history: History) -> Solution:
        """Try moderate costs in place of huge ones first."""
        start = self.previous
        if model.has_huge_costs and self.options.gap_to_prove is None and (form := moderate_penalties(model)):
            answer = form.restore(self._solve_relaxations(form.model, control, start, history))
            solved = answer.outcome == SOLVED
            if verify(model, answer) and answer.outcome in FINAL:
                return answer
            log(control, "the answer needs the huge costs in full")
            start, history = (answer.copy(), WARM) if solved else (None, COLD)
        return self._solve_relaxations(model, control, start, history)

    def _solve_relaxations(self, model: Model, control: Control, start: Solution | None, history: History) -> Solution:
        """Leave out the huge bounds that may stand for "none", until an answer needs them."""
        relaxed = without_remote_bounds(model) if model.has_remote_bounds else model
        if relaxed is not model and start is not None and rests_on_remote_bounds(model, relaxed, start):
            start, history = None, COLD
        for _ in range(MOST_RELAXATIONS if relaxed is not model else 0):
            answer = self._solve_forms(relaxed, control, start, history)
            tighter = with_needed_bounds(model, relaxed, answer)
            if tighter is None and verify(model, answer) and answer.outcome in FINAL:
                return answer
            log(control, "the answer needs huge bounds that were left out")
            start, history = answer.copy() if answer.outcome == SOLVED else start, WARM if start else COLD
            if tighter is None:
                break
            relaxed = tighter
        return self._solve_forms(model, control, start, history)

    def _solve_forms(self, model: Model, control: Control, start: Solution | None, history: History) -> Solution:
        """Presolve, plan and attempts, postsolve, and the check."""
        options = self.options
        # A start is better used on the whole problem, and so are the factors that a chosen method keeps.
        may_presolve = options.presolve and start is None and not (self.repeated and options.method != "auto")
        for name, form in choose_forms(model, control, options, may_presolve, self.sparse_fit):
            if name:
                log(control, f"form: {name}, with {form.model.n} variables and {form.model.m} rows")
            found = solve_by_plan(form.model, control, start and form.carry(start), self, history)
            answer = restored(found, form, model, control, self)
            if answer.outcome in FINAL:
                break
            log(control, f"the form is given up: {REASONS[answer.outcome]}")
            if answer.error < float("inf"):
                start, history = answer.copy(), WARM
        else:
            answer = corrected(answer, model, control, options)
        if answer.outcome not in FINAL and options.convex:
            answer = without_rounded_curvature(answer, model, control, options)
        if answer.outcome == SOLVED and (answer.may_be_infeasible or answer.may_be_unbounded):
            answer = certificates.confirm(answer, model, control)
        if answer.outcome != SOLVED or answer.curvature == CONVEX:
            return answer
        if options.gap_to_prove is not None and is_convex_on_equalities(model, control):
            answer.curvature = CONVEX
        elif options.gap_to_prove is not None:
            search = GlobalSearch(model, control, options, answer)
            answer = search.run()
            self.needing_bounds = search.missing
        elif options.starts > 1:
            answer = best_of_many(model, control, options, answer)
        return answer

    def _remember(self, answer: Solution, before: History) -> None:
        method = answer.route[0]
        small_null_space = False
        if method == "block" and not before.method and answer.outcome == SOLVED and self.block is not None:
            factor = self.block.kkt.solver
            small_null_space = answer.freedom**2 <= HOT_OPERATIONS * factor.operations + HOT_ENTRIES * factor.nonzeros
        self.previous = answer.copy() if answer.error < float("inf") else None  # the caller may write to a result
        self.history = History(True, method, answer.has_factors, small_null_space) if self.previous else COLD


def find_answer(model: Model, control: Control, options: Options, start: Solution | None) -> Solution:
    pipeline = Pipeline(options)
    if start is not None:
        pipeline.previous, pipeline.history = start, WARM
    return pipeline.find_answer(model, control)

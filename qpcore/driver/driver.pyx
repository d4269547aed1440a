"""The driver of every solve."""

cimport cython
from libc.math cimport INFINITY

from qpcore.driver.attempts cimport is_final, make_attempts
from qpcore.driver.history cimport COLD, WARM
from qpcore.matrix.storage cimport count_entries
from qpcore.problem.solution cimport CONVEX, NOT_APPLICABLE, SOLVED, STOPPED
from qpcore.support.control cimport OPTIMAL

from qpcore.driver.outcomes import REASONS
from qpcore.forms.form import SameVariables
from qpcore.forms.penalties import moderate_penalties
from qpcore.forms.remote import rests_on_remote_bounds, with_needed_bounds, without_remote_bounds
from qpcore.problem.evidence import crossed_bounds, verify

cdef int MOST_RELAXATIONS = 20  # rounds of putting remote bounds back, before all that are left come back at once


@cython.final
cdef class Driver:
    def __cinit__(self, strategy, bint repeated=False, Workspace workspace=None):
        self.strategy, self.repeated = strategy, repeated
        self.workspace = Workspace(strategy.pricing, strategy.linear_solver) if workspace is None else workspace
        self.history = History.__new__(History)

    def begin_from(self, Solution start):
        self.history.begin_from(start)
        self.paused = None

    def keep(self, Model model not None, Solution answer not None):
        """Take this for the last answer, since a search has improved on the driver's own."""
        if self.repeated:
            self.history.remember(model, answer)

    cpdef Solution solve(self, Model model, Control control, Solution start=None):
        cdef Solution answer
        if model.crossed >= 0:
            answer = crossed_bounds(model)
            answer.route = "none", "none"
            return answer
        if start is not None or not self.repeated:
            self.history.begin_from(start)
            self.paused = None
        if self.paused is not None and self.paused[0] is not model:
            self.paused = None
        try:
            answer = self.solve_penalties(model, control)
        except BaseException:  # a failed allocation leaves factors half updated
            self.workspace.forget()
            self.paused = None
            raise
        if self.repeated:
            self.history.remember(model, answer)
            self.paused = (model, self.stopped_form, *answer.stopped) if answer.stopped else None
        if answer.outcome == SOLVED and answer.curvature == CONVEX and answer.model is model:
            answer.status = OPTIMAL
        return answer

    cdef Solution solve_penalties(self, Model model, Control control):
        """Try moderate costs in place of huge ones first."""
        cdef Solution answer, start = self.history.previous
        cdef Start kind = self.history.suggest(model)
        cdef bint solved
        if model.has_huge_costs and (form := moderate_penalties(model)):
            answer = form.restore(self.solve_relaxations(form.model, control, start, kind))
            solved = answer.outcome == SOLVED
            if verify(model, answer) and is_final(answer):
                return answer
            control.log("the answer needs the huge costs in full")
            start, kind = (answer.copy(), WARM) if solved else (None, COLD)
            answer = self.solve_relaxations(model, control, start, kind)
            if answer.outcome == SOLVED and verify(model, start := form.restore(answer.copy())) and is_final(start):
                return start
            return answer
        return self.solve_relaxations(model, control, start, kind)

    cdef Solution solve_relaxations(self, Model model, Control control, Solution start, Start kind):
        """Leave out the huge bounds that may stand for "none", until an answer needs them."""
        if not model.has_remote_bounds:
            return self.solve_regular(model, control, start, kind)
        cdef Model tighter, relaxed = without_remote_bounds(model)
        cdef Solution answer
        cdef int _
        if start is not None and rests_on_remote_bounds(model, relaxed, start):
            start, kind = None, COLD
        for _ in range(MOST_RELAXATIONS):
            answer = self.solve_regular(relaxed, control, start, kind)
            tighter = with_needed_bounds(model, relaxed, answer)
            if tighter is None and verify(model, answer) and is_final(answer):
                return answer
            control.log("the answer needs huge bounds that were left out")
            if answer.outcome == SOLVED:
                start = answer.copy()
            kind = COLD if start is None else WARM
            if tighter is None:
                break
            relaxed = tighter
        return self.solve_regular(model, control, start, kind)

    cdef Solution solve_regular(self, Model model, Control control, Solution start, Start kind):
        cdef double before = control.work
        cdef Solution answer = None if self.paused is None else self.go_on(model, control)
        if not is_final(answer) and kind > WARM:
            answer = self.open(model, control, start, kind, self.history.allowance(kind))
            if answer is not None and answer.outcome != STOPPED:
                self.history.note_hot(kind, is_final(answer), control.work - before)
        if not is_final(answer):
            if kind != COLD and self.strategy.prefers_cold(model, control, start, self.history.route is not None):
                start = None
            kind = COLD if start is None else WARM
            before = control.work
            answer = self.open(model, control, start, kind, INFINITY)
            if not is_final(answer):
                answer = self.solve_forms(model, control, start, kind, answer)
            self.history.note_cold(model, answer, control.work - before)
        if answer.may_be_infeasible or answer.may_be_unbounded:
            answer = self.strategy.confirm(answer, model, control)
        return answer

    cdef Solution go_on(self, Model model, Control control):
        """From where a limit stopped the last solve of this model, in the form and by the method of that time."""
        _, form, attempt, iterate = self.paused
        self.paused, self.stopped_form = None, form
        if attempt.method == "certificate":
            return None
        form = form or SameVariables(model)
        cdef Solution found = make_attempts((attempt._replace(only_if="", last_resort=False),), form.model, control,
                                            iterate, self.workspace)
        return self.strategy.restore(found, form, model, control, self.workspace)

    cdef Solution open(self, Model model, Control control, Solution start, Start kind, double allowance):
        cdef Py_ssize_t entries = count_entries(model.A) if model.C is None else -1
        if self.opening is None or not (self.opening_key[0] == model.n and self.opening_key[1] == model.m
                                        and self.opening_key[2] == entries and self.opening_key[3] == kind):
            self.opening = () if model.C is not None else self.strategy.opening(model.n, model.m, entries, <int>kind)
            self.opening_key = (model.n, model.m, entries, <int>kind)
        if control.observer is not None and self.opening:
            control.log(f"plan: {', then '.join(map(str, self.opening))}")
        self.stopped_form = None
        return make_attempts(self.opening, model, control, start, self.workspace, None, allowance)

    cdef Solution solve_forms(self, Model model, Control control, Solution start, Start kind, Solution best):
        """The next form is needed only if the answer to one fails the check. `best` is the opening's iterate."""
        cdef Solution found, answer
        for form, attempts in self.strategy.stages(model, control, self.workspace, kind == WARM, self.repeated):
            found = make_attempts(attempts, form.model, control, start and form.map_start(start), self.workspace,
                                  best if form.model is model else None)
            self.stopped_form = None if form.model is model else form
            answer = self.strategy.restore(found, form, model, control, self.workspace)
            if is_final(answer):
                return answer
            control.log(f"the form is given up: {REASONS[answer.outcome]}")
            if answer.outcome != NOT_APPLICABLE and answer.error < INFINITY:
                start, best = answer.copy(), None
        return self.strategy.rescue(answer, model, control)

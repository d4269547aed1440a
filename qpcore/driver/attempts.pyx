"""Which of a plan's attempts comes next, and where it starts."""

cimport cython
from libc.math cimport INFINITY

from qpcore.methods.dual.dual cimport may_suit_dual
from qpcore.problem.solution cimport DIVERGED, NOT_APPLICABLE, OUT_OF_BUDGET, RAY, SOLVED, STOPPED, UNDECIDED
from qpcore.support.memory cimport MANY_LINES

from qpcore.driver import certificates
from qpcore.driver.attempt import Attempt
from qpcore.driver.outcomes import REASONS
from qpcore.factors.reduced_hessian import LARGEST_NULL_SPACE
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.methods.dual.separable import is_separable

cdef int NEAR_VERTEX = 300  # dimensions of a null space whose dense reduced Hessian costs little
cdef object PRIMAL_OPINION = Attempt("primal", "sparse", convex=False), BLOCK_OPINION = Attempt("block", convex=False)


def make_attempts(attempts, Model model, Control control, Solution start, Workspace workspace):
    """For a rescue, which solves another model by the plan alone."""
    cdef Attempts course = Attempts(workspace)
    course.begin(attempts, model, control, start, None, INFINITY)
    while course.method is not None:
        with nogil:
            course.make()
        course.hand_over()
    return course.end()


@cython.final
cdef class TooLate(Method):
    """Stands in once the time is up, since merely to set a method up for a million variables takes a second."""

    def __cinit__(self, attempt):
        self.route = attempt.method, attempt.backend or "kkt"

    cpdef bint fits(self, Model model) except -1:
        return True

    cdef int bind(self, Model model, Control control) except -1:
        Method.bind(self, model, control)
        return False


@cython.final
cdef class Attempts:
    def __cinit__(self, Workspace workspace not None):
        self.workspace = workspace

    cdef int begin(self, attempts, Model model, Control control, Solution start, Solution best,
                   double allowance) except -1:
        self.waiting, self.model, self.control, self.allowance = iter(attempts), model, control, allowance
        self.start, self.best, self.last = start, best, best
        self.has_searched = self.is_second_opinion = False
        return self.bind_next()

    cdef int make(self) except -1 nogil:
        return self.method.advance(self.origin, self.found)

    cdef int hand_over(self) except -1:
        cdef Solution found = self.found
        self.method.end_run(found)
        self.method = None
        if self.is_second_opinion:
            self.best = found
            if found.outcome not in (SOLVED, RAY):
                self.best = self.origin
            return 0
        if found.outcome == SOLVED and found.curvature == UNDECIDED and self.attempt.verdict_budget:
            # The primal method releases constraints with zero multipliers in combinations, but only so many. The
            # block method releases them all at once, however large the null space is.
            opinion = PRIMAL_OPINION if found.null_space_dimension <= NEAR_VERTEX else BLOCK_OPINION
            if opinion.method != self.attempt.method:
                self.control.log(f"{self.attempt.method} hands over: it cannot tell a minimizer from a saddle")
                self.is_second_opinion = True
                return self.bind(opinion, found, self.attempt.verdict_budget)
        return 0 if self.concludes(found) else self.bind_next()

    cdef Solution end(self):
        cdef Solution best = self.best
        self.waiting = self.start = self.best = self.last = self.origin = self.found = None
        return best

    cdef int bind_next(self) except -1:
        cdef Solution origin
        cdef str method
        self.method = self.found = None
        for attempt in self.waiting:
            self.attempt, method = attempt, attempt.method
            if not self.applies(attempt, method):
                continue
            if method == "certificate":
                self.has_searched = True
                if self.concludes(certificates.search(self.model, self.control, self.best, self.last)):
                    break
                continue
            if self.last is not None and self.last.outcome == OUT_OF_BUDGET and attempt.continues:
                self.best = self.last
            # Far out along a ray, a point can pass for a solution by its size alone.
            origin = self.start if self.best is None or self.best.outcome in (NOT_APPLICABLE, DIVERGED) else self.best
            if origin is not None and attempt.from_scratch:
                origin = None
            return self.bind(attempt, origin, min(<double>attempt.budget, self.allowance))
        return 0

    cdef int bind(self, attempt, Solution origin, double budget) except -1:
        cdef Method method
        if origin is None and self.model.n + self.model.m > MANY_LINES and self.control.expired():
            method = TooLate(attempt)
        else:
            method = self.workspace.method_for(attempt, self.model, self.control)
        self.origin, self.found = origin, method.begin_run(self.model, self.control, origin, budget)
        self.method = method
        return 0

    cdef bint applies(self, attempt, str method) except -1:
        cdef str condition = attempt.only_if
        if method == "certificate" and self.has_searched:
            return False
        if (method == "primal" and self.best is not None and self.best.route[0] == "block"
                and self.best.null_space_dimension > LARGEST_NULL_SPACE):
            return False
        if attempt.most_free and self.best is not None and self.best.null_space_dimension > attempt.most_free:
            return False
        if not condition:
            return True
        if condition == "definite":
            return may_suit_dual(self.model)
        if condition == "diagonal":
            return is_separable(self.model)
        if condition == "diverged":
            return self.last is not None and self.last.outcome == DIVERGED
        if is_semidefinite(self.model.Q, self.control):
            return condition == "convex"
        return condition == "nonconvex" and not is_nearly_semidefinite(self.model.Q, self.control)

    cdef bint concludes(self, Solution found) except -1:
        if found.outcome == STOPPED:
            self.best = better(self.best, found)
            self.best.outcome, self.best.stopped = STOPPED, (self.attempt, found.copy())
            return True
        if is_final(found):
            self.best = found
            return True
        if self.control.observer is not None:
            self.control.log(f"{self.attempt.method} hands over: {REASONS[found.outcome]}")
        self.best, self.last = better(self.best, found), found
        return False


cdef Solution better(Solution best, Solution found):
    """The iterate that comes nearer to passing the check. A method that did not apply has none to offer."""
    if best is None or best.outcome == NOT_APPLICABLE:
        return found
    return best if found.outcome == NOT_APPLICABLE or best.error < found.error else found

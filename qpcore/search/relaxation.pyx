"""The relaxation of a node with integer variables, by dual steps from the last one."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from qpcore.driver.workspace cimport Workspace
from qpcore.problem.solution cimport CUT_OFF, FARKAS, OUT_OF_BUDGET, SOLVED, STOPPED, new_solution


@cython.final
cdef class Relaxation(Arena):
    def __cinit__(self, Model root not None, const int[::1] integers not None, Solution first not None, attempts,
                  Driver driver not None, Control control not None):
        """`first` is near the root's solution. The first of the attempts that applies names the dual method."""
        cdef int k
        self.root, self.model, self.driver, self.control = root, root.draft(), driver, control
        self.model.survey_bounds()
        self.count = <int>integers.shape[0]
        self.integers = self.ints(self.count)
        for k in range(self.count):
            self.integers[k] = integers[k]
        self.propagator = Propagator(root, integers)
        self.start, self.found = first.copy(), new_solution(root.n, root.m)
        for attempt in attempts:
            self.method = <DualMethod?>Workspace().method_for(attempt, self.model, control)
            self.method.serves_tree = True
            self.walks = attempt.backend == "dense"
            if self.method.bind(self.model, control):
                return
        self.method = None  # the control has expired

    cdef void start_from(self, const signed char* side) noexcept nogil:
        memcpy(self.start.side, side, self.model.n + self.model.m)
        self.is_hot = False

    cdef bint propagate(self, double* lower, double* upper) noexcept nogil:
        cdef int j, k
        self.propagator.reset()
        for k in range(self.count):
            j = self.integers[k]
            if lower[k] > self.root.lower[j] or upper[k] < self.root.upper[j]:
                self.propagator.restrict(j, lower[k], upper[k])
        if not self.propagator.propagate():
            return False
        for k in range(self.count):
            lower[k], upper[k] = self.propagator.lower[self.integers[k]], self.propagator.upper[self.integers[k]]
        return True

    cdef Outcome solve(self, const double* lower, const double* upper, double cutoff,
                       bint estimating=False) except? STALLED nogil:
        cdef Outcome outcome
        cdef int k
        self.bound = self.estimate = -INFINITY
        if self.method is None:
            return STOPPED
        for k in range(self.count):
            self.model.lower[self.integers[k]], self.model.upper[self.integers[k]] = lower[k], upper[k]
        self.method.cutoff, self.method.estimates = cutoff, estimating
        outcome = self.method.iterate(self.start, self.is_hot, self.found)
        self.is_hot = outcome in (SOLVED, CUT_OFF)
        self.estimate = self.found.objective if outcome == OUT_OF_BUDGET else -INFINITY
        if outcome > CUT_OFF and not estimating:
            with gil:
                outcome = self.ask_driver()
        if outcome == SOLVED:
            memcpy(self.start.side, self.found.side, self.model.n + self.model.m)
        if outcome in (SOLVED, CUT_OFF, FARKAS):
            self.bound = self.estimate = INFINITY if outcome == FARKAS else self.found.objective
        return outcome

    cdef int mark(self) except -1 nogil:
        self.is_marked = self.is_hot
        return self.method.mark() if self.is_hot else 0

    cdef void return_to_mark(self, const signed char* side) noexcept nogil:
        if self.is_marked and self.method.return_to_mark():
            self.is_hot = True
        elif not (self.is_hot and self.walks):
            self.start_from(side)

    cdef Outcome ask_driver(self) except? STALLED:
        cdef Solution answer = self.driver.solve(self.model.updated(), self.control)
        answer.copy_to(self.found)
        self.found.objective = answer.objective
        return answer.outcome

"""The interface that every method implements."""

from libc.math cimport INFINITY

from qpcore.problem.check cimport Checker
from qpcore.problem.solution cimport NOT_APPLICABLE, STOPPED, UNFINISHED, new_solution
from qpcore.support.control cimport CHECK

cdef long long last_ticket = 0  # guarded by the GIL


cdef class Method(Arena):
    cpdef bint fits(self, Model model) except -1:
        raise NotImplementedError

    cpdef Solution run(self, Model model, Control control, Solution start=None, double budget=INFINITY):
        cdef Solution solution = self.begin_run(model, control, start, budget)
        with nogil:
            self.advance(start, solution)
        self.end_run(solution)
        return solution

    cdef Solution begin_run(self, Model model, Control control, Solution start, double budget):
        if model is None or control is None or not self.fits(model):
            raise ValueError("the model is not one that this method was made for")
        if start is not None and (start.n != model.n or start.m != model.m):
            raise ValueError("the start is not of this model's size")
        self.resumes = start is not None and self.ticket != 0 and start.ticket == self.ticket
        self.ticket = 0
        self.budget = budget
        cdef Solution solution = new_solution(model.n, model.m)
        if not self.bind(model, control):
            solution.outcome = STOPPED if control.expired() else NOT_APPLICABLE
            if solution.outcome == STOPPED:
                Checker(model.n, model.m).is_stationary(model, solution)
        return solution

    cdef int advance(self, Solution start, Solution solution) except -1 nogil:
        if solution.outcome == UNFINISHED:
            solution.outcome = self.iterate(start, self.resumes, solution)
        self.control.enter(CHECK)
        return 0

    cdef int end_run(self, Solution solution) except -1:
        global last_ticket
        last_ticket += 1
        self.ticket = solution.ticket = last_ticket
        solution.model, solution.route = self.model, self.route
        return 0

    cdef int bind(self, Model model, Control control) except -1:
        self.model, self.control = model, control
        return True

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        raise NotImplementedError


cdef class DualMethod(Method):
    def __cinit__(self, *_):
        self.cutoff = self.budget = INFINITY

    cdef int mark(self) except -1 nogil:
        return 0

    cdef bint return_to_mark(self) noexcept nogil:
        return False

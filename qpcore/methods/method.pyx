"""The interface that every method implements."""

from libc.math cimport INFINITY

from qpcore.problem.check cimport Checker
from qpcore.problem.solution cimport NOT_APPLICABLE, STOPPED, new_solution
from qpcore.support.control cimport CHECK

cdef long long last_ticket = 0  # guarded by the GIL


cdef class Method(Arena):
    cpdef bint fits(self, Model model) except -1:
        raise NotImplementedError

    cpdef Solution run(self, Model model, Control control, Solution start=None, double budget=INFINITY):
        global last_ticket
        if model is None or control is None or not self.fits(model):
            raise ValueError("the model is not one that this method was made for")
        if start is not None and (start.n != model.n or start.m != model.m):
            raise ValueError("the start is not of this model's size")
        cdef bint resume = start is not None and self.ticket != 0 and start.ticket == self.ticket
        self.ticket = 0
        self.budget = budget
        cdef Solution solution = new_solution(model.n, model.m)
        self.iterate(model, control, start, resume, solution)
        control.enter(CHECK)
        last_ticket += 1
        self.ticket = solution.ticket = last_ticket
        solution.model = model
        solution.route = self.route
        return solution

    cdef int iterate(self, Model model, Control control, Solution start, bint resume, Solution solution) except -1:
        raise NotImplementedError


cdef class DualMethod(Method):
    def __cinit__(self, *_):
        self.cutoff = self.budget = INFINITY

    cdef int iterate(self, Model model, Control control, Solution start, bint resume, Solution solution) except -1:
        if not self.bind(model, control):
            solution.outcome = STOPPED if control.expired() else NOT_APPLICABLE
            if solution.outcome == STOPPED:
                Checker(model.n, model.m).is_stationary(model, solution)
        elif self.is_brief:
            solution.outcome = self.reoptimize(start, resume, solution)
        else:
            with nogil:
                solution.outcome = self.reoptimize(start, resume, solution)
        return 0

    cdef int bind(self, Model model, Control control) except -1:
        raise NotImplementedError

    cdef Outcome reoptimize(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        raise NotImplementedError

    cdef int mark(self) except -1 nogil:
        return 0

    cdef bint return_to_mark(self) noexcept nogil:
        return False

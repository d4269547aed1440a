from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport STALLED, Outcome, Solution
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef class Method(Arena):
    # What all methods have in common. A method calls no other and claims nothing.
    cdef readonly tuple route  # its name and backend
    cdef Model model  # this and the next three are those of the current run, or of the last
    cdef Control control
    cdef double budget
    cdef bint resumes
    cdef long long ticket  # of the iterate that it stands at, or 0

    # Whether it can run on this model: one with the matrices, and about the scale, that it was made for.
    cpdef bint fits(self, Model model) except -1

    # Iterate on a model that fits, and return the best iterate, measured on that model, with an Outcome.
    #
    # start: None for a cold start. Its working set may be dependent and its point infeasible. Given the
    #     iterate that it returned last, or a copy, a method goes on from its factors instead, and from
    #     the step at which it was stopped.
    # budget: the work after which the outcome is OUT_OF_BUDGET. Work is counted, not timed, so runs repeat
    #     to the bit; its unit is about one entry of the result of a sparse solve.
    #
    # SOLVED, RAY and FARKAS have passed their checks. STOPPED means that the control has expired.
    # After an exception the next run starts afresh.
    cpdef Solution run(self, Model model, Control control, Solution start=*, double budget=*)

    # The three steps of `run`, of which the long one needs no GIL. The first returns the solution to be filled in.
    cdef Solution begin_run(self, Model model, Control control, Solution start, double budget)
    cdef int advance(self, Solution start, Solution solution) except -1 nogil
    cdef int end_run(self, Solution solution) except -1

    # Each method's own parts of those. `bind` is False if the method does not apply, or if the control expires.
    cdef int bind(self, Model model, Control control) except -1
    # If `resume`, the start is its own.
    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil


cdef class DualMethod(Method):
    # A method whose iterates bound the objective from below. A tree binds it once, and then changes the model's bounds
    # in place between calls of `iterate`.
    cdef bint serves_tree  # so it has to give those bounds
    cdef double cutoff  # the outcome is CUT_OFF, with that bound for the objective, once it is above this
    cdef bint estimates  # an unchecked estimate of the objective will do, and is returned as OUT_OF_BUDGET

    # Remember the point of a run that ended SOLVED, and go back to it. False if that cannot be done cheaply, and the
    # method stays where it is.
    cdef int mark(self) except -1 nogil
    cdef bint return_to_mark(self) noexcept nogil

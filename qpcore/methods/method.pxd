from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef class Method(Arena):
    # What all methods have in common. A method calls no other and claims nothing.
    cdef readonly tuple route  # its name and backend
    cdef long long ticket  # of the iterate that it stands at, or 0
    cdef double budget, cutoff  # of the current run

    # Whether it can run on this model: one with the matrices, and about the scale, that it was made for.
    cpdef bint fits(self, Model model) except -1

    # Iterate on a model that fits, and return the best iterate, measured on that model, with an Outcome.
    #
    # start: None for a cold start. Its working set may be dependent and its point infeasible. Given the
    #     iterate that it returned last, or a copy, a method goes on from its factors instead.
    # budget: the work after which the outcome is OUT_OF_BUDGET. Work is counted, not timed, so runs repeat
    #     to the bit; its unit is about one entry of the result of a sparse solve.
    # cutoff: the outcome is CUT_OFF once the method has a feasible point with a lower objective, or a dual
    #     feasible one with a higher. NaN for none.
    #
    # SOLVED, RAY and FARKAS have passed their checks. STOPPED means that the control has expired.
    # After an exception the next run starts afresh.
    cpdef Solution run(self, Model model, Control control, Solution start=*, double budget=*, double cutoff=*)

    # Each method's part of `run`: fill in `solution` and its outcome. If `resume`, the start is its own.
    cdef int iterate(self, Model model, Control control, Solution start, bint resume, Solution solution) except -1

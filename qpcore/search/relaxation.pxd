cimport cython

from qpcore.driver.driver cimport Driver
from qpcore.methods.method cimport DualMethod
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport STALLED, Outcome, Solution
from qpcore.search.propagation cimport Propagator
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


@cython.final
cdef class Relaxation(Arena):
    # A convex model over one box of its integer variables after another, for one thread.
    cdef Model root
    cdef Model model  # a private copy, whose bounds are changed in place
    cdef Control control
    cdef int count  # of the integer variables
    cdef int* integers
    cdef DualMethod method
    cdef Driver driver  # for a box that the method cannot settle
    cdef Propagator propagator
    cdef Solution start  # for the method, if it cannot go on from where it is
    cdef Solution found  # the last answer
    cdef bint is_hot  # the method stands at a dual feasible point
    cdef double bound  # on the objective in the last box: infinite if it is empty, minus that if nothing is known

    cdef void start_from(self, const signed char* side) noexcept nogil
    # Tighten the box in place. False if it holds no integer point.
    cdef bint propagate(self, double* lower, double* upper) noexcept nogil
    # SOLVED, CUT_OFF or FARKAS give a bound. Nothing else does.
    cdef Outcome solve(self, const double* lower, const double* upper, double cutoff) except? STALLED nogil
    cdef Outcome ask_driver(self) except? STALLED

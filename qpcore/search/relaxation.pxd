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
    cdef bint is_marked
    cdef bint walks  # the method gets from a neighbour to a point faster than it factorizes
    cdef double estimate  # unchecked, of the objective in the last box
    cdef double bound  # on the objective in the last box: infinite if it is empty, minus that if nothing is known

    cdef void start_from(self, const signed char* side) noexcept nogil
    # Tighten the box in place. False if it holds no integer point.
    cdef bint propagate(self, double* lower, double* upper) noexcept nogil
    # SOLVED, CUT_OFF or FARKAS give a bound. Nothing else does.
    cdef Outcome solve(self, const double* lower, const double* upper, double cutoff,
                       bint estimating=*) except? STALLED nogil
    # Remember the last solution, and make it the next start. `side` is its working set.
    cdef int mark(self) except -1 nogil
    cdef void return_to_mark(self, const signed char* side) noexcept nogil
    cdef Outcome ask_driver(self) except? STALLED

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.method cimport Method
from qpcore.methods.primal.active_set cimport ActiveSet
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena


# Move v = (x, Ax), whose working constraints stay where they are, to the minimizer of c'x + x'Qx / 2, and leave
# the reduced costs there in `prices`. `gradient` must be empty, and is left so. Returns the size of its terms.
cdef double minimize_on_working_set(ActiveSet factors, const double* c, double* v, Vector* gradient) noexcept nogil


cdef class Linearization(Arena):
    cdef Model model
    cdef signed char* side
    cdef double* residual  # of the forces and then of the moves
    cdef double* step  # in dx and then in dw
    cdef double* terms  # of the forces' equations
    cdef int passes  # the most that its factors are worth
    cdef double compliance  # the size of x over that of the gradient: about how far a unit force moves it

    # Add the solution to `answer`, which has to be 0. Returns whether its residual has come down to rounding.
    cdef int refine(self, const double* right, double* answer) except -1 nogil
    cdef double measure(self, const double* right, double* answer) noexcept nogil
    cdef double reach_asked(self, const double* right) noexcept nogil
    cdef int correct(self) except -1 nogil


# From the factors with which `method` ended on this answer, or None if it has none that serve. It is good until the
# method runs again.
cpdef Linearization from_kept_factors(Model model, Solution answer, Method method)

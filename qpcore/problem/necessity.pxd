cimport cython

from qpcore.matrix.sparse cimport Compressed
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena


@cython.final
cdef class Necessity(Arena):
    # Which entries of x have to be as large as they are.
    #
    # A residual is judged beside its terms, so a point that has run off along a flat direction, its huge
    # entries cancelling in every equation, would excuse any error. An entry is necessary if data holds it:
    # a bound that binds, its part in c'x, or an equation in which its term is at most MOST_LEVERAGE times the
    # right-hand side or a necessary term. The equations are the working rows and the rows of Qx = -(c + A'y + z).
    cdef Model model
    cdef const Compressed* A
    cdef const Compressed* Q
    cdef Compressed rows
    cdef const double* x
    cdef const signed char* side
    cdef signed char* necessary
    cdef double* level  # of each equation, those of Q first: its right-hand side or largest necessary term
    cdef double* scanned_at  # the level at which its variables were last looked at
    cdef int* queue
    cdef int waiting

    # `curved` is Qx, and `gradient_size` the size of the terms of the gradient. Without `curved`, the point is
    # only meant to be feasible, and the objective demands nothing.
    cdef void trace(self, Solution solution, const double* curved, double gradient_size) noexcept nogil
    # The sum of |Q[j, k] x[k]| over the necessary k.
    cdef double curved_terms(self, int j) noexcept nogil

    cdef void mark(self, int j) noexcept nogil
    cdef void raise_level(self, int equation, double term) noexcept nogil

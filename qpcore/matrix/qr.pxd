cimport cython

from qpcore.support.memory cimport Arena


@cython.final
cdef class QR(Arena):
    # C = H [T; 0] by Householder reflections, with T upper trapezoidal of `rank_bound` rows.
    cdef int height, width, rank_bound
    cdef double* factors  # by columns: T on and above the diagonal, the reflectors below
    cdef double* tau

    # vector = H' vector
    cdef void reflect(self, double* vector) noexcept nogil
    cdef void factor_small(self, double* work) noexcept nogil

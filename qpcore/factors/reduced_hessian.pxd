cimport cython

from qpcore.matrix.triangular cimport Rotation, Triangular
from qpcore.support.memory cimport Arena


@cython.final
cdef class ReducedHessian(Arena):
    # Z'QZ = L D L' and Z'g, as the columns of Z change.
    #
    # Inertia control keeps every pivot but the last positive, so the factors are stored as
    # R'R + deficit e e', with e the last unit vector. While `definite` is false, the last
    # diagonal entry of R is 0 and deficit <= 0 is the last pivot.
    cdef Triangular factor
    cdef double* gradient
    cdef double* work
    cdef bint definite
    cdef double deficit
    cdef double least_pivot  # relative to its diagonal entry; a smaller one is not trusted to be positive

    cdef void reset(self) noexcept nogil
    cdef int reserve(self, int size) except -1 nogil
    # Z gains a last column z. `column` is Z'Qz before it, and is overwritten; `size` bounds the
    # terms of curvature = z'Qz. Needs a definite factor.
    cdef int border(self, double* column, double curvature, double size) except -1 nogil
    # The same from the new column of R and the last pivot.
    cdef int append(self, const double* column, double pivot, double size) except -1 nogil
    # `count` new columns of Z'QZ have been written beside R. Factor as many as keep it definite,
    # and return how many.
    cdef int border_block(self, int count, const double* sizes) noexcept nogil
    # Forget the last column.
    cdef void truncate(self) noexcept nogil
    # Column `position` leaves Z, after multiple[j] times it is added to each column j. `multiple`
    # may be NULL. To keep the inertia, later columns may be dropped as well: see `factor.size`.
    cdef void eliminate(self, int position, const double* multiple) noexcept nogil
    # As Triangular.turn_and_truncate.
    cdef void turn_and_truncate(self, const Rotation* turns) noexcept nogil
    # Z'QZ u = -Z'g. Needs a definite factor.
    cdef void newton(self, double* u) noexcept nogil
    # The u with last entry 1 for which Z'QZ u is the last pivot times e.
    cdef void conjugate(self, double* u) noexcept nogil
    # The last pivot has turned out positive after all.
    cdef void accept_pivot(self, double pivot) noexcept nogil
    cdef void review_last_pivot(self) noexcept nogil

cimport cython
from libc.math cimport fabs, hypot, sqrt

from qpcore.support.memory cimport Arena


cdef struct Rotation:
    double cosine
    double sine
    double length


cdef inline Rotation givens(double keep, double kill) noexcept nogil:
    """The rotation that takes (keep, kill) to (length, 0)."""
    if kill == 0:
        return Rotation(1, 0, keep)
    cdef double length = sqrt(keep * keep + kill * kill)
    if not 1e-140 < length < 1e140:
        length = hypot(keep, kill)
    return Rotation(keep / length, kill / length, length)


@cython.final
cdef class Triangular(Arena):
    # The factor R in M = U R, kept up to date by plane rotations as the columns of M change.
    #
    # R is upper triangular, stored by rows, and grows as needed. U has orthonormal columns of
    # `width` entries; with width 0 it is not kept, and R is the Cholesky factor of M'M.
    # Between the steps of an update there is one more row and column: M = U R + spare spike'.
    cdef int size, capacity, width
    cdef Py_ssize_t stride, basis_stride
    cdef double* entries
    cdef double* basis  # column i of U starts at i * basis_stride
    cdef double* spike
    cdef double* spare
    cdef double* work

    cdef int reserve(self, int size) except -1 nogil
    # New last column (column, pivot). The new column of U is `spare`.
    cdef int append(self, const double* column, double pivot) except -1 nogil
    # Delete a column of M. The direction that U loses is left in `spare`.
    cdef void delete(self, int position) noexcept nogil
    # Add multiple[j] times column `position` to every other column j, then delete it.
    cdef void eliminate(self, int position, const double* multiple) noexcept nogil
    # Rotate columns (i + 1, i) by turns[i], i = 0, 1, ..., then delete the last.
    cdef void turn_and_truncate(self, const Rotation* turns) noexcept nogil
    # Rotate rows count - 1, ..., 0 with the spike, so that the vector (u, last), which is
    # rotated with them, ends in its last entry alone. Returns that entry.
    cdef double sweep(self, int count, const double* u, double last) noexcept nogil
    # Rotate the spike, which is zero before `first`, into R.
    cdef void absorb(self, int first) noexcept nogil
    # R'R -= v v'. At the first pivot below `relative` times its old square, R is cut off after
    # that column, whose diagonal is zeroed. Returns whether that happened, and the pivot.
    cdef bint downdate(self, double* v, double relative, double* pivot) noexcept nogil
    # Solves with the leading `count` rows and columns.
    cdef void solve(self, int count, double* x) noexcept nogil
    cdef void solve_transposed(self, int count, double* x) noexcept nogil
    cdef void extract(self, int position) noexcept nogil


cdef inline double* row_of(Triangular factor, int i) noexcept nogil:
    return factor.entries + i * factor.stride


cdef inline double* basis_of(Triangular factor, int i) noexcept nogil:
    return factor.basis + i * factor.basis_stride


cdef inline double pivot_of(Triangular factor, int i) noexcept nogil:
    return fabs(factor.entries[i * (factor.stride + 1)])

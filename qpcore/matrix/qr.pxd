cimport cython

from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


@cython.final
cdef class QR(Arena):
    # [C D] = H [T E; 0 F] with H orthogonal, so |Cx - d| and |Tx - e| have the same minimizers
    # for each column d of D. If C is not wide, T is an upper triangle. Otherwise H = I.
    #
    # The rows of C are absorbed into T a block at a time, and H is not kept.
    cdef int height, width, targets  # T is height by width, and E height by targets
    cdef double* reduced  # [T E] by columns
    cdef int rows  # in the block
    cdef Py_ssize_t lead
    cdef double* block  # by columns, `lead` apart; each column in turn becomes the tail of its reflector
    cdef double* tau
    cdef double* work

    cdef int absorb_all(self, const double* C, const double* D, int total, Control control) except -1 nogil
    cdef void clear_columns(self, int first, int end, int last, int panel, Control control) noexcept nogil
    cdef void clear_column(self, int j, int last) noexcept nogil
    cdef void find_overlaps(self, int first, int count, int column, int columns, double* out) noexcept nogil
    cdef void subtract_tails(self, int first, int count, int column, int columns, const double* weights) noexcept nogil
    cdef void combine(self, int first, int count, double* mixing) noexcept nogil
    cdef void reflect(self, int first, int end, int last) noexcept nogil

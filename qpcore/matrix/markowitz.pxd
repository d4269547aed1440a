cimport cython

from qpcore.matrix.lines cimport Lines
from qpcore.matrix.long_rows cimport LongRows
from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Buckets:
    # Items in doubly linked lists by count. The head of list c is node `items + c`.
    int items
    int* next
    int* previous


@cython.final
cdef class Markowitz(Arena):
    # Sparse Gaussian elimination with threshold pivoting on chosen columns of a matrix.
    #
    # There may be more or fewer columns than rows, and they may be dependent: elimination
    # goes on while acceptable pivots remain. Pivots are measured against their row, so among
    # surplus columns it picks a well-conditioned basis.
    #
    # Step k < rank has pivot[k] in pivot_row[k] and pivot_column[k]. Line k of `lower` holds its
    # multipliers by row, and line k of `upper` the rest of its row, by column of the matrix.
    cdef int height, rank, longest
    cdef int* pivot_row
    cdef int* pivot_column
    cdef double* pivot
    cdef int* step_of_row  # -1 without a pivot
    cdef int* step_of_column  # likewise, for the chosen columns
    cdef Lines lower, upper
    cdef double threshold  # least ratio of a pivot to the largest entry in its row
    cdef double updates, most_updates  # of entries, in one factorization

    cdef Lines rows, columns  # the active submatrix; `columns` has its pattern only
    cdef LongRows long_rows  # of that submatrix, which are empty in `rows` meanwhile
    cdef Buckets row_lists, column_lists
    cdef double* row_largest  # negative when out of date
    cdef double* row_terms  # the size of what has cancelled in a row, and in those subtracted from it
    cdef double* work
    cdef int* mark
    cdef int* queue
    cdef int* row_count
    cdef int* column_count

    # Stops early, with a lower rank, after `most_updates` or if the control expires.
    cdef int factorize(self, const Compressed* matrix, const int* chosen, int count,
                       Control control) except -1 nogil
    cdef int load_rows(self, const Compressed* matrix, const int* chosen, int count) except -1 nogil
    cdef int take_column_singletons(self, const Compressed* matrix, const int* chosen,
                                    int count) except -1 nogil
    cdef int take_row_singletons(self, const Compressed* matrix) except -1 nogil
    cdef int load_nucleus(self, const int* chosen, int count) except -1 nogil
    cdef int restore_long_rows(self, const int* chosen, int count) except -1 nogil
    cdef int finish_densely(self, const int* chosen, int count, Control control) except -1 nogil
    cdef bint has_sound_pivots(self, double* factors, const int* rows, int height, int width) noexcept nogil
    cdef int record_dense(self, const double* factors, const int* rows, int height, int width) except -1 nogil
    cdef bint search(self, int* row, int* column) noexcept nogil
    cdef int eliminate(self, int row, int column) except -1 nogil
    cdef int update_row(self, int row, int step, double multiplier) except -1 nogil
    cdef int record(self, int row, int column, double pivot, int below) except -1 nogil
    cdef double least_pivot(self, int row) noexcept nogil

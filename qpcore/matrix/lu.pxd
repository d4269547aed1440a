cimport cython
from libc.stdint cimport uint64_t

from qpcore.matrix.lines cimport Lines
from qpcore.matrix.markowitz cimport Markowitz
from qpcore.matrix.sparse cimport Compressed, Vector
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Packed:
    int count
    int* index
    double* value


@cython.final
cdef class BasisLU(Arena):
    # B = L U for a basis B among the columns of M = [A -I], under Forrest-Tomlin updates.
    #
    # The factors are indexed by slot, the place in the order of elimination. An update retires
    # the slot of the column that leaves and opens a new last one, so nothing is ever deleted.
    # A solve marks its nonzeros in a bitmap over the slots and visits only those, in order.
    #
    # Solves drop entries below 1e-14, so right-hand sides should have a size near 1.
    cdef const Compressed* matrix
    cdef int height, slots, most_slots
    cdef int* column_in  # by slot; -1 once retired
    cdef int* slot_of  # by column of M; -1 outside the basis
    cdef int* row_in
    cdef int* slot_of_row
    cdef int* retired  # by update
    cdef double* inverse_pivot  # 0 once retired
    cdef Markowitz elimination
    cdef Lines lower_rows, upper_columns, etas
    cdef double* work
    cdef uint64_t* marks
    cdef uint64_t* marking  # `marks`, or NULL in a solve that is expected to be dense
    cdef double[4] density  # recent nonzeros in each kind of solve
    cdef uint64_t* lower_column_marks  # the slots whose line of L is not empty
    cdef uint64_t* lower_row_marks
    cdef double mean_line  # entries of L and U for each slot, when they were factorized
    cdef Packed spike, eta
    cdef double wasted_work, rebuild_work  # spent on updates in solves; needed to be rid of them

    # Factorize a basis drawn from the chosen columns, completed from -I if they do not span.
    cdef int factorize(self, const int* chosen, int count, Control control) except -1 nogil
    # out = scale B^-1 right, by column of M. `right` is left empty; `out` must have no basic entries.
    cdef void solve(self, Vector* right, double scale, Vector* out) noexcept nogil
    # out = -B^-1 (a column of M), which `replace` may then bring in.
    cdef void solve_column(self, int column, Vector* out) noexcept nogil
    # out = scale B^-T (the basic entries of right), by row.
    cdef void solve_transposed(self, const Vector* right, double scale, Vector* out) noexcept nogil
    # The row of B^-1 for a basic column, which `replace` may then take out.
    cdef void solve_row(self, int column, Vector* out) noexcept nogil
    # Exchange the columns last given to `solve_row` and `solve_column`. `pivot` is their entry of
    # B^-1 M. Returns the relative error of the update; the basis is exchanged whatever it is.
    cdef double replace(self, int leaving, int entering, double pivot) except -1 nogil
    # Whether a new factorization is needed, or would pay for itself.
    cdef bint needs_refactorization(self) noexcept nogil

    cdef int renumber(self) except -1 nogil
    cdef void solve_lower(self) noexcept nogil
    cdef void solve_upper(self, double scale, Vector* out) noexcept nogil
    cdef void solve_upper_transposed(self) noexcept nogil
    cdef void solve_lower_transposed(self, double scale, Vector* out) noexcept nogil
    cdef void pack(self, Packed* packed) noexcept nogil

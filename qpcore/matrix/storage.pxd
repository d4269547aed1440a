cimport cython

from qpcore.matrix.sparse cimport Compressed, Precise, entries
from qpcore.support.memory cimport Arena


@cython.final
cdef class Matrix(Arena):
    # A private, validated and unchanging copy of a caller's matrix, dense or sparse as it came.
    cdef readonly int height, width
    cdef readonly bint symmetric
    cdef public object definite, semidefinite, nearly_semidefinite  # None until someone has tested it
    cdef public object semidefinite_on  # None, or the last verdict on a null space: (A, which are equalities, verdict)
    cdef bint resists_penalty  # a penalty on some equalities has failed to make it definite, so none is tried again
    cdef double largest  # magnitude of an entry
    cdef double* dense  # by rows; NULL if it came sparse
    cdef Py_ssize_t dense_nonzeros
    cdef Compressed columns  # sorted, without zeros; a dense matrix has them after `compress`

    # Needs the GIL, which keeps two threads from doing it at once.
    cdef int compress(self) except -1
    cdef double diagonal_entry(self, int j) noexcept nogil
    # Of a symmetric matrix: column j with its zeros. It is written to `buffer` unless it is stored so.
    cdef const double* full_column(self, int j, double* buffer) noexcept nogil
    # out = M x
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    # out = M x and size = |M| |x|
    cdef void measure(self, const double* x, double* out, double* size) noexcept nogil
    # out = M x, summed in twice the precision. `sums` is room for one for each row.
    cdef void multiply_precisely(self, const double* x, double* out, Precise* sums) noexcept nogil
    # out += M' y
    cdef void add_transposed(self, const double* y, double* out) noexcept nogil
    # out = M' y and size = |M'| |y|
    cdef void measure_transposed(self, const double* y, double* out, double* size) noexcept nogil
    # precise += column j . y
    cdef void add_column_dot(self, Precise* precise, int j, const double* y) noexcept nogil
    # out[j] += the squared length of column j
    cdef void add_column_squares(self, double* out) noexcept nogil
    # Write the matrix by rows into an array of zeros.
    cdef void write_dense(self, double* out, Py_ssize_t stride) noexcept nogil


cdef inline Py_ssize_t count_entries(Matrix matrix) noexcept nogil:
    return matrix.dense_nonzeros if matrix.dense != NULL else entries(&matrix.columns)

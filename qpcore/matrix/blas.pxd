# SciPy's BLAS and LAPACK, with arguments by value. Matrices are stored by columns, as there.

from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


# C = alpha op(A) op(B) + beta C, with C m by n; `how` is b"NN", b"NT" or b"TN".
cdef void gemm(const char* how, int m, int n, int k, double alpha, const double* A, int lda,
               const double* B, int ldb, double beta, double* C, int ldc) noexcept nogil
# Triangular solve in place of the m by n matrix B. `how` gives side, triangle, transposition, diagonal.
cdef void trsm(const char* how, int m, int n, const double* A, int lda, double* B, int ldb) noexcept nogil
# Overwrite the lower triangle with its Cholesky factor, on the control's threads, whose number changes no bit.
# False if the matrix is not positive definite or the control expires.
cdef bint cholesky(int n, double* A, int lda, Control control) noexcept nogil
# P A = L U in place, for an m by n matrix with m >= n. Step k swaps row k with row swaps[k] - 1. False if the control
# expires. A zero pivot is left in U.
cdef bint pivoted_lu(int m, int n, double* A, int* swaps, Control control) noexcept nogil
# The next three go a panel at a time, and leave their work unfinished if the control expires.
# Householder QR of an m by n matrix, m >= n.
cdef int householder(Arena arena, int m, int n, double* A, double* tau, Control control) except -1 nogil
# The same for any shape, with column pivoting. Column j of R is that of column order[j] of A.
cdef int pivoted_householder(Arena arena, int m, int n, double* A, double* tau, int* order,
                             Control control) except -1 nogil
# Overwrite n reflectors with the first n columns of their product.
cdef int form_orthogonal(Arena arena, int m, int n, double* A, double* tau, Control control) except -1 nogil
# Overwrite a symmetric matrix with its eigenvectors, eigenvalues ascending. Returns whether it converged.
cdef int eigenvectors(Arena arena, int n, double* A, double* values) except -1 nogil

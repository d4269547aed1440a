# SciPy's BLAS and LAPACK, with arguments by value. Matrices are stored by columns, as there.

from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


# C = alpha op(A) op(B) + beta C, with C m by n; `how` is b"NN", b"NT" or b"TN".
cdef void gemm(const char* how, int m, int n, int k, double alpha, const double* A, int lda,
               const double* B, int ldb, double beta, double* C, int ldc) noexcept nogil
# Triangular solve in place of the m by n matrix B. `how` gives side, triangle, transposition, diagonal.
cdef void trsm(const char* how, int m, int n, const double* A, int lda, double* B, int ldb) noexcept nogil
# Overwrite the lower triangle with its Cholesky factor. False if the matrix is not positive
# definite or the control expires.
cdef bint cholesky(int n, double* A, int lda, Control control) noexcept nogil
# Householder QR of an m by n matrix, with column pivoting if `order` is given (it comes back 0-based).
cdef int householder(Arena arena, int m, int n, double* A, int lda, double* tau, int* order) except -1 nogil
# Overwrite k reflectors with the first n columns of their product.
cdef int form_orthogonal(Arena arena, int m, int n, int k, double* A, int lda, double* tau) except -1 nogil
# Overwrite a symmetric matrix with its eigenvectors, eigenvalues ascending. Returns whether it converged.
cdef int eigenvectors(Arena arena, int n, double* A, double* values) except -1 nogil

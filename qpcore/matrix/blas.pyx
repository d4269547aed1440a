"""SciPy's BLAS and LAPACK, with arguments by value."""

from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dgeqp3, dgeqrf, dorgqr, dpotrf, dsyev

from qpcore.matrix.kernels cimport small_cholesky
from qpcore.support.memory cimport fill

cdef enum:
    SMALL_ORDER = 96  # below this, our own Cholesky is faster than LAPACK's
    PANEL = 256  # columns between two looks at the clock
    WORK_PER_COLUMN = 66  # enough for LAPACK's blocked algorithms


cdef void gemm(const char* how, int m, int n, int k, double alpha, const double* A, int lda,
               const double* B, int ldb, double beta, double* C, int ldc) noexcept nogil:
    if m > 0 and n > 0:
        dgemm(<char*>how, <char*>how + 1, &m, &n, &k, &alpha, <double*>A, &lda, <double*>B, &ldb,
              &beta, C, &ldc)


cdef void trsm(const char* how, int m, int n, const double* A, int lda, double* B, int ldb) noexcept nogil:
    cdef double one = 1
    cdef char* flag = <char*>how
    if m > 0 and n > 0:
        dtrsm(flag, flag + 1, flag + 2, flag + 3, &m, &n, &one, <double*>A, &lda, B, &ldb)


cdef bint cholesky(int n, double* A, int lda, Control control) noexcept nogil:
    if n <= SMALL_ORDER:
        return small_cholesky(n, A, lda) == n
    cdef double one = 1, minus_one = -1
    cdef int width, info
    while n > 0:
        width = min(n, <int>PANEL)
        dpotrf(b"L", &width, A, &lda, &info)
        if info != 0 or control.expired():
            return False
        n -= width
        if n > 0:
            trsm(b"RLTN", n, width, A, lda, A + width, lda)
            dsyrk(b"L", b"N", &n, &width, &minus_one, A + width, &lda, &one,
                  A + width * (<Py_ssize_t>lda + 1), &lda)
            A += width * (<Py_ssize_t>lda + 1)
    return True


cdef int householder(Arena arena, int m, int n, double* A, int lda, double* tau, int* order) except -1 nogil:
    cdef int size = WORK_PER_COLUMN * (n + 1), info, j
    cdef double* work = arena.doubles(size)
    if order == NULL:
        dgeqrf(&m, &n, A, &lda, tau, work, &size, &info)
    else:
        fill(n, order, 0)
        dgeqp3(&m, &n, A, &lda, order, tau, work, &size, &info)
        for j in range(n):
            order[j] -= 1
    arena.discard(work)
    return 0


cdef int form_orthogonal(Arena arena, int m, int n, int k, double* A, int lda, double* tau) except -1 nogil:
    cdef int size = WORK_PER_COLUMN * (n + 1), info
    cdef double* work = arena.doubles(size)
    dorgqr(&m, &n, &k, A, &lda, tau, work, &size, &info)
    arena.discard(work)
    return 0


cdef int eigenvectors(Arena arena, int n, double* A, double* values) except -1 nogil:
    cdef int size = WORK_PER_COLUMN * (n + 1), info
    cdef double* work = arena.doubles(size)
    dsyev(b"V", b"L", &n, A, &n, values, work, &size, &info)
    arena.discard(work)
    return info == 0

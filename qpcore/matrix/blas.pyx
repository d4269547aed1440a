"""SciPy's BLAS and LAPACK, with arguments by value."""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dgeqrf, dgetrf, dlaqps, dlaswp, dorgqr, dormqr, dpotrf, dsyev

from qpcore.matrix.kernels cimport dot, small_cholesky
from qpcore.support.memory cimport zero

cdef enum:
    SMALL_ORDER = 96  # below this, our own Cholesky is faster than LAPACK's
    PANEL = 256  # columns between two looks at the clock
    TILE = 128  # columns of a task for a thread
    WORK_PER_COLUMN = 66  # enough for LAPACK's blocked algorithms
    MOST_REFLECTORS = 48  # in a panel

# The entries that a panel's reflectors may pass over, summed, in a fraction of a second.
cdef double BLOCKED_ENTRIES = 2e9
cdef double UNBLOCKED_ENTRIES = 2e8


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


cdef bint factor_tile(int n, double* A, int lda) noexcept nogil:
    cdef int info
    if n <= SMALL_ORDER:
        return small_cholesky(n, A, lda) == n
    dpotrf(b"L", &n, A, &lda, &info)
    return info == 0


cdef struct Panel:
    double* corner  # of its diagonal block, which has been factored
    int lda, width, below


cdef void divide_tile(void* context, int k, int _) noexcept nogil:
    cdef Panel panel = (<Panel*>context)[0]
    trsm(b"RLTN", min(panel.below - k * TILE, <int>TILE), panel.width, panel.corner, panel.lda,
         panel.corner + panel.width + k * TILE, panel.lda)


cdef void update_tile(void* context, int k, int _) noexcept nogil:
    """Take the panel's product with its transpose from these columns of the rest."""
    cdef Panel panel = (<Panel*>context)[0]
    cdef int first = panel.width + k * TILE, height = panel.below - k * TILE, width = min(height, <int>TILE)
    cdef double* rows = panel.corner + first
    cdef double* target = panel.corner + first * (<Py_ssize_t>panel.lda + 1)
    cdef double one = 1, minus_one = -1
    dsyrk(b"L", b"N", &width, &panel.width, &minus_one, rows, &panel.lda, &one, target, &panel.lda)
    gemm(b"NT", height - width, width, panel.width, -1, rows + width, panel.lda, rows, panel.lda, 1, target + width,
         panel.lda)


cdef bint cholesky(int n, double* A, int lda, Control control) noexcept nogil:
    cdef Panel panel = Panel(A, lda, 0, n)
    cdef int tiles
    while panel.below > 0:
        panel.corner += panel.width * (<Py_ssize_t>lda + 1)
        panel.width = min(panel.below, <int>TILE)
        panel.below -= panel.width
        if not factor_tile(panel.width, panel.corner, lda) or (n > SMALL_ORDER and control.expired()):
            return False
        tiles = (panel.below + TILE - 1) // TILE
        control.share(divide_tile, &panel, tiles)
        control.share(update_tile, &panel, tiles)
    return True


cdef bint pivoted_lu(int m, int n, double* A, int* swaps, Control control) noexcept nogil:
    cdef int k, first = 0, end, width, below, later, info, one = 1
    cdef double* corner
    while first < n and not control.expired():
        end = min(first + PANEL, n)
        width = end - first
        below = m - first
        later = n - end
        corner = A + first * (<Py_ssize_t>m + 1)
        dgetrf(&below, &width, corner, &m, swaps + first, &info)
        for k in range(first, end):
            swaps[k] += first
        k = first + 1
        dlaswp(&first, A, &m, &k, &end, swaps, &one)
        dlaswp(&later, A + end * <Py_ssize_t>m, &m, &k, &end, swaps, &one)
        trsm(b"LLNU", width, later, corner, m, corner + width * <Py_ssize_t>m, m)
        gemm(b"NN", below - width, later, width, -1, corner + width, m, corner + width * <Py_ssize_t>m, m, 1,
             corner + width * (<Py_ssize_t>m + 1), m)
        first = end
    return first == n


cdef inline int reflectors_between_looks(int m, int n, double entries) noexcept nogil:
    return <int>min(max(entries / max(<double>m * n, 1), 1), <double>MOST_REFLECTORS)


cdef int householder(Arena arena, int m, int n, double* A, double* tau, Control control) except -1 nogil:
    cdef int size = WORK_PER_COLUMN * (n + WORK_PER_COLUMN), lda = m, width, info
    cdef double* work = arena.doubles(size)
    while n > 0 and not control.expired():
        width = min(reflectors_between_looks(m, n, BLOCKED_ENTRIES), n)
        n -= width
        dgeqrf(&m, &width, A, &lda, tau, work, &size, &info)
        dormqr(b"L", b"T", &m, &n, &width, A, &lda, tau, A + width * <Py_ssize_t>lda, &lda, work, &size, &info)
        m = m - width
        A = A + width * (<Py_ssize_t>lda + 1)
        tau = tau + width
    arena.discard(work)
    return 0


cdef int pivoted_householder(Arena arena, int m, int n, double* A, double* tau, int* order,
                             Control control) except -1 nogil:
    cdef int j, later, width, finished, done = 0
    cdef double* norms = arena.doubles((MOST_REFLECTORS + 2) * (<Py_ssize_t>n + 1))  # updated, and last computed
    cdef double* work = norms + 2 * n
    for j in range(n):
        order[j] = j
        norms[j] = norms[n + j] = sqrt(dot(m, A + j * <Py_ssize_t>m, A + j * <Py_ssize_t>m))
    while done < min(m, n) and not control.expired():
        later = n - done
        width = min(reflectors_between_looks(m - done, later, UNBLOCKED_ENTRIES), m - done, later)
        dlaqps(&m, &later, &done, &width, &finished, A + done * <Py_ssize_t>m, &m, order + done, tau + done,
               norms + done, norms + n + done, work, work + width, &later)
        done += finished
    arena.discard(norms)
    return 0


cdef int form_orthogonal(Arena arena, int m, int n, double* A, double* tau, Control control) except -1 nogil:
    cdef int j, rows, width, info, first = n, formed = 0, size = WORK_PER_COLUMN * (n + WORK_PER_COLUMN)
    cdef double* work = arena.doubles(size)
    cdef double* panel
    while first > 0 and not control.expired():
        width = min(reflectors_between_looks(m, n, BLOCKED_ENTRIES), first)
        first -= width
        rows = m - first
        panel = A + first * (<Py_ssize_t>m + 1)
        dormqr(b"L", b"N", &rows, &formed, &width, panel, &m, tau + first, panel + width * <Py_ssize_t>m, &m,
               work, &size, &info)
        dorgqr(&rows, &width, &width, panel, &m, tau + first, work, &size, &info)
        for j in range(first, first + width):
            zero(first, A + j * <Py_ssize_t>m)
        formed += width
    arena.discard(work)
    return 0


cdef int eigenvectors(Arena arena, int n, double* A, double* values) except -1 nogil:
    cdef int size = WORK_PER_COLUMN * (n + 1), info
    cdef double* work = arena.doubles(size)
    dsyev(b"V", b"L", &n, A, &n, values, work, &size, &info)
    arena.discard(work)
    return info == 0

"""Whether a symmetric matrix is positive semidefinite, by the cheapest test that tells.

Every test sees the matrix scaled to a unit diagonal, so none depends on the scale of a variable.
"""

from libc.math cimport fabs, sqrt

from qpcore.matrix.blas cimport cholesky
from qpcore.matrix.kernels cimport largest
from qpcore.matrix.ldl cimport SparseLDL
from qpcore.matrix.sparse cimport Compressed, entries, line_length, new_compressed
from qpcore.matrix.storage cimport Matrix
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena
from qpcore.support.tolerances cimport DATA_ROUNDING, EIGENVALUE_ROUNDING

cdef double LEAST_DIAGONAL = 1e-4  # beside the largest entry: the scale of a diagonal entry that was rounded away

cdef enum:
    ALWAYS_DENSE = 110  # order up to which a dense factorization beats finding the sparsity


def is_semidefinite(Matrix matrix not None, Control control not None):
    """The verdict, which the matrix remembers. False, and not remembered, if the control expires."""
    if matrix.semidefinite is None:
        verdict = decide(matrix, EIGENVALUE_ROUNDING, control)
        if control.expired():
            return False
        matrix.semidefinite = verdict
    return matrix.semidefinite


def is_nearly_semidefinite(Matrix matrix not None, Control control not None):
    """Whether it is semidefinite but for the rounding of its entries to single precision or to a few decimals."""
    if matrix.nearly_semidefinite is None:
        verdict = matrix.semidefinite or decide(matrix, DATA_ROUNDING, control, True)
        if control.expired():
            return False
        matrix.nearly_semidefinite = verdict
    return matrix.nearly_semidefinite


def is_definite(Matrix matrix not None, Control control not None, double margin=EIGENVALUE_ROUNDING):
    """Whether the least eigenvalue of the scaled matrix exceeds the margin."""
    return matrix.nonempty_columns == matrix.width and decide(matrix, -margin, control)


cdef bint decide(Matrix matrix, double shift, Control control, bint forgiving=False) except -1:
    """Whether the scaled matrix is positive definite once `shift` is added to its diagonal.
    A forgiving test takes a diagonal entry that is not positive for a small one that was rounded."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t j, n = matrix.width
    cdef double diagonal, least = LEAST_DIAGONAL * matrix.largest
    cdef double* scale = arena.doubles(n)
    cdef bint full = matrix.dense != NULL  # so far as the diagonal and the first row tell
    for j in range(n):
        diagonal = matrix.diagonal_entry(<int>j)
        if diagonal > 0:
            scale[j] = 1 / sqrt(diagonal)
            full = full and matrix.dense[j] != 0
        elif (largest(n, matrix.dense + j * n) > 0 if matrix.dense != NULL
              else line_length(&matrix.columns, <int>j) > 0):
            if not forgiving or diagonal < -shift * least:
                return False
            scale[j] = 1 / sqrt(shift * least)  # as if it were the largest entry that rounds to 0
            full = False
    if full:
        return full_test(arena, matrix, scale, shift, control)
    matrix.compress()
    cdef const Compressed* columns = &matrix.columns
    cdef Compressed rest
    undominated_blocks(arena, columns, scale, shift, &rest)
    if rest.lines == 0:
        return True
    if rest.lines <= ALWAYS_DENSE or entries(&rest) > 0.2 * rest.lines * rest.lines:
        return dense_test(arena, &rest, shift, control)
    cdef SparseLDL ldl = SparseLDL(factorizations=1)
    if not ldl.analyze(&rest, NULL, control):
        return False
    for j in range(rest.lines):
        scale[j] = 1 + shift
    ldl.strict = True
    with nogil:
        ldl.factorize(scale, control)
    return ldl.replaced == 0


cdef int undominated_blocks(Arena arena, const Compressed* columns, const double* scale, double shift,
                            Compressed* rest) except -1:
    """The scaled entries off the diagonal, in the blocks that dominance does not settle.

    A block may be dominant as it stands or once scaled: either shows it semidefinite.
    """
    cdef int n = columns.lines, root, head, first, tail = 0, j, i, e, count = 0
    cdef int* queue = arena.ints(n)
    cdef int* number = arena.ints(n)  # 1 + the place in `queue`
    cdef double plain_sum, scaled_sum
    cdef bint plain, scaled
    for root in range(n):
        if number[root]:
            continue
        first = head = tail
        queue[tail] = root
        number[root] = tail + 1
        tail += 1
        plain = scaled = True
        while head < tail:
            j = queue[head]
            head += 1
            plain_sum = scaled_sum = 0
            for e in range(columns.start[j], columns.start[j + 1]):
                i = columns.index[e]
                if i != j:
                    plain_sum += fabs(columns.value[e])
                    scaled_sum += fabs(columns.value[e]) * scale[i]
                if not number[i]:
                    queue[tail] = i
                    number[i] = tail + 1
                    tail += 1
            plain &= plain_sum * scale[j] * scale[j] <= 1 + shift
            scaled &= scaled_sum * scale[j] <= 1 + shift
        if plain or scaled:
            tail = first
    new_compressed(arena, rest, tail, entries(columns) if tail else 0)
    for head in range(tail):
        j = queue[head]
        for e in range(columns.start[j], columns.start[j + 1]):
            i = columns.index[e]
            if i != j:
                rest.index[count] = number[i] - 1
                rest.value[count] = columns.value[e] * scale[i] * scale[j]
                count += 1
        rest.start[head + 1] = count
    return 0


cdef bint dense_test(Arena arena, const Compressed* rest, double shift, Control control) except -1:
    cdef Py_ssize_t n = rest.lines, j
    cdef double* dense = arena.doubles(n * n)
    cdef int e
    with nogil:
        for j in range(n):
            dense[j * n + j] = 1 + shift
            for e in range(rest.start[j], rest.start[j + 1]):
                dense[j * n + rest.index[e]] = rest.value[e]
        return cholesky(rest.lines, dense, rest.lines, control)


cdef bint full_test(Arena arena, Matrix matrix, const double* scale, double shift, Control control) except -1:
    """A Cholesky factorization of one scaled triangle, with no sparse copy made first."""
    cdef Py_ssize_t i, j, n = matrix.width
    cdef double* dense = arena.doubles(n * n)
    with nogil:
        for j in range(n):
            for i in range(j + 1, n):
                dense[j * n + i] = matrix.dense[j * n + i] * scale[i] * scale[j]
            dense[j * n + j] = 1 + shift
        return cholesky(<int>n, dense, <int>n, control)

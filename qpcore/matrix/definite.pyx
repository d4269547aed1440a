"""Whether a symmetric matrix is positive semidefinite, by the cheapest test that tells.

Every test sees the matrix scaled to a unit diagonal, so none depends on the scale of a variable.
"""

from libc.math cimport fabs, sqrt

from qpcore.matrix.blas cimport cholesky
from qpcore.matrix.ldl cimport SparseLDL
from qpcore.matrix.sparse cimport Compressed, entries, new_compressed
from qpcore.matrix.storage cimport Matrix
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena

# A negative eigenvalue above -ROUNDING is what forming a singular B'B in floating point leaves.
cdef double ROUNDING = 1e-11

cdef enum:
    ALWAYS_DENSE = 48  # order up to which a dense factorization beats finding the sparsity


def is_semidefinite(Matrix matrix not None, Control control not None):
    """The verdict, which the matrix remembers. False, and not remembered, if the control expires."""
    if matrix.semidefinite is None:
        verdict = decide(matrix, ROUNDING, control)
        if control.expired():
            return False
        matrix.semidefinite = verdict
    return matrix.semidefinite


def is_definite(Matrix matrix not None, Control control not None):
    """Whether it is positive definite by more than rounding."""
    return matrix.nonempty_columns == matrix.width and decide(matrix, -ROUNDING, control)


cdef bint decide(Matrix matrix, double shift, Control control) except -1:
    """Whether the scaled matrix is positive definite once `shift` is added to its diagonal."""
    matrix.compress()
    cdef const Compressed* columns = &matrix.columns
    cdef Arena arena = Arena()
    cdef int j, n = matrix.width
    cdef double diagonal
    cdef double* scale = arena.doubles(n)
    for j in range(n):
        diagonal = matrix.diagonal_entry(j)
        if diagonal > 0:
            scale[j] = 1 / sqrt(diagonal)
        elif columns.start[j] < columns.start[j + 1]:
            return False
    cdef Compressed rest
    undominated_blocks(arena, columns, scale, shift, &rest)
    if rest.lines == 0:
        return True
    if rest.lines <= ALWAYS_DENSE or entries(&rest) > 0.2 * rest.lines * rest.lines:
        return dense_test(arena, &rest, shift, control)
    cdef SparseLDL ldl = SparseLDL()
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
        queue[tail], number[root] = root, tail + 1
        tail += 1
        plain = scaled = True
        while head < tail:
            j = queue[head]
            head += 1
            plain_sum = scaled_sum = 0
            for e in range(columns.start[j], columns.start[j + 1]):
                i = columns.index[e]
                plain_sum += fabs(columns.value[e])
                scaled_sum += fabs(columns.value[e]) * scale[i]
                if not number[i]:
                    queue[tail], number[i] = i, tail + 1
                    tail += 1
            plain &= plain_sum * scale[j] * scale[j] <= 2 + shift
            scaled &= scaled_sum * scale[j] <= 2 + shift
        if plain or scaled:
            tail = first
    new_compressed(arena, rest, tail, entries(columns) if tail else 0)
    for head in range(tail):
        j = queue[head]
        for e in range(columns.start[j], columns.start[j + 1]):
            i = columns.index[e]
            if i != j:
                rest.index[count], rest.value[count] = number[i] - 1, columns.value[e] * scale[i] * scale[j]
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

"""Range-space factors for the dual method."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memmove

from qpcore.matrix.blas cimport cholesky
from qpcore.matrix.kernels cimport (
    all_finite,
    axpy,
    combine_rows,
    dot,
    multiply_rows,
    solve_upper,
    solve_upper_transposed,
    weighted_squares,
)
from qpcore.matrix.triangular cimport pivot_of, row_of
from qpcore.support.memory cimport copy, zero

cdef double LEAST_CHOLESKY_PIVOT = 1e-11  # of Q, beside its diagonal entry
cdef double LEAST_PENALIZED_PIVOT = 1e-7  # A'A squares the condition of the rows, and has rounding errors of its own
# A pivot of G is a difference of squares. Below CANCELLED times them it is measured again from the
# residual vector, and below DEPENDENT it counts as zero.
cdef double CANCELLED = 1e-7
cdef double DEPENDENT = 1e-20
# Beside the diagonal of Q. A proximal step leaves about this share of the error, and magnifies rounding by its inverse.
cdef double PROXIMAL = 1e-6
cdef int LEAST_RELEASED = 90  # variables: a smaller factorization is too brief to hand the GIL over


@cython.final
@cython.no_gc
cdef class RangeSpace(Arena):
    def __cinit__(self, int n, int m):
        cdef Py_ssize_t square = <Py_ssize_t>n * n
        self.n = n
        self.gram = Triangular(0)
        self.root = self.doubles(square + 4 * n + m + 2)
        self.inverse_root = self.root + square
        self.inverse_length = self.inverse_root + n
        self.by_slot = self.inverse_length + n + m
        self.column = self.by_slot + n + 1
        self.block_end = self.ints(3 * n + 2)
        self.slot = self.block_end + n
        self.member = self.slot + n + 1

    cdef void forget(self) noexcept:
        self.Q = self.A = self.penalized = None
        self.is_proximal = False

    cdef bint factorize(self, Matrix Q, Control control) noexcept nogil:
        if Q.dense == NULL:
            zero(<Py_ssize_t>self.n * self.n, self.root)
        Q.write_dense(self.root, self.n)
        return self.factor_blocks(LEAST_CHOLESKY_PIVOT, control)

    cdef int set_hessian(self, Matrix Q, Control control) except -1:
        cdef bint definite
        self.forget()
        if self.n < LEAST_RELEASED:
            definite = self.factorize(Q, control)
        else:
            with nogil:
                definite = self.factorize(Q, control)
        if definite or not control.expired():
            Q.definite = definite
        if definite:
            control.factorizations += 1
            self.Q = Q
            Q.semidefinite = True
        return definite

    cdef int set_penalized_hessian(self, Model model, Control control) except -1:
        """For a semidefinite Q, the sum is definite exactly if Q is so on the null space of the equalities. Each
        weight gives its row unit length in the metric of Q's diagonal, so that neither term drowns the other."""
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* row
        cdef double curved, whole
        cdef double* diagonal = self.column
        self.forget()
        self.densify(model.A)
        if self.penalty == NULL:
            self.penalty = self.doubles(model.m)
        zero(n * n, self.root)
        model.Q.write_dense(self.root, n)
        for j in range(n):
            diagonal[j] = self.root[j * (n + 1)]
        for i in range(model.m):
            self.penalty[i] = 0
            if model.lower[n + i] != model.upper[n + i]:
                continue
            row = self.rows + i * n
            curved = 0
            for j in range(n):
                curved += row[j] * row[j] / diagonal[j] if diagonal[j] > 0 else 0
            whole = dot(self.n, row, row)
            self.penalty[i] = 1 / curved if curved else model.Q.largest / whole if whole else 0
            for j in range(n):
                if row[j] != 0:
                    axpy(self.n, self.penalty[i] * row[j], row, self.root + j * n)
        if not (all_finite(n * n, self.root) and self.factor_blocks(LEAST_PENALIZED_PIVOT, control)):
            model.Q.resists_penalty = True
            return False
        control.factorizations += 1
        self.Q, self.penalized = model.Q, model.A
        return True

    cdef int set_proximal_hessian(self, Model model, Control control) except -1:
        """A variable without curvature is measured by what would change the objective as much over its range as the
        most telling variable does over its own."""
        cdef Py_ssize_t j, n = self.n
        cdef double width, span = 0
        self.forget()
        if self.proximal == NULL:
            self.proximal = self.doubles(n)
        zero(n * n, self.root)
        model.Q.write_dense(self.root, n)
        for j in range(n):
            width = model.upper[j] - model.lower[j]
            span = max(span, (fabs(model.c[j]) + self.root[j * (n + 1)] * width) * width)
        for j in range(n):
            width = model.upper[j] - model.lower[j]
            self.proximal[j] = PROXIMAL * (self.root[j * (n + 1)] or (span / width ** 2 if width else model.Q.largest))
            self.root[j * (n + 1)] += self.proximal[j]
        if not (all_finite(n * n, self.root) and self.factor_blocks(LEAST_CHOLESKY_PIVOT, control)):
            return False
        control.factorizations += 1
        self.Q, self.is_proximal = model.Q, True
        return True

    cdef void copy_root(self, RangeSpace other) noexcept:
        if other.Q is not None and other.penalized is None and not other.is_proximal:
            copy(<Py_ssize_t>self.n * (self.n + 1), other.root, self.root)  # and `inverse_root`, which follows it
            memmove(self.block_end, other.block_end, self.n * sizeof(int))
            self.Q, self.diagonal = other.Q, other.diagonal

    cdef bint has_root_for(self, Model model) noexcept:
        cdef int i
        if self.penalized is not None:
            if self.penalized is not model.A:
                return False
            for i in range(model.m):
                if self.penalty[i] and model.lower[self.n + i] != model.upper[self.n + i]:
                    return False
        return self.Q is model.Q and (not self.is_proximal or model.is_boxed())

    cdef bint factor_blocks(self, double least_pivot, Control control) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef int i, j, first = 0, end = 0
        self.diagonal = True
        for i in range(self.n):
            if not self.root[i * (n + 1)] > 0:
                return False
            self.inverse_root[i] = 1 / sqrt(self.root[i * (n + 1)])
        for i in range(self.n):
            j = self.n
            while j > end and self.root[i * n + j - 1] == 0:
                j -= 1
            end = j
            if end == i + 1:
                self.block_end[first] = end
                self.diagonal &= end == first + 1
                if not cholesky(end - first, self.root + first * (n + 1), self.n, control):
                    return False
                first = end
        for i in range(self.n):
            if (self.root[i * (n + 1)] * self.inverse_root[i]) ** 2 < least_pivot:
                return False
        return True

    cdef int set_rows(self, Matrix A) except -1:
        cdef Py_ssize_t n = self.n
        cdef int i
        self.A = None
        self.size = 0
        self.gram.size = 0
        self.densify(A)
        for i in range(self.n):
            self.inverse_length[i] = 1 / self.inverse_root[i]
        weighted_squares(A.height, self.n, self.rows, self.inverse_root, self.inverse_length + n)
        for i in range(self.n, self.n + A.height):
            self.inverse_length[i] = 1 / sqrt(self.inverse_length[i]) if self.inverse_length[i] else 0
        self.A = A
        return 0

    cdef int densify(self, Matrix A) except -1:
        if A is self.densified:
            return 0
        self.densified = None
        self.rows = A.dense
        if A.dense == NULL:
            self.discard(self.dense_copy)
            self.dense_copy = NULL
            self.rows = self.dense_copy = self.doubles(A.height * <Py_ssize_t>self.n)
            A.write_dense(self.dense_copy, self.n)
        self.densified = A
        return 0

    cdef void solve(self, double* x) noexcept nogil:
        cdef int j = 0
        if self.diagonal:
            for j in range(self.n):
                x[j] *= self.inverse_root[j]
            return
        while j < self.n:
            solve_upper(self.block_end[j] - j, self.root + j * (<Py_ssize_t>self.n + 1), self.n, x + j)
            j = self.block_end[j]

    cdef void solve_transposed(self, double* x) noexcept nogil:
        cdef int j = 0
        if self.diagonal:
            self.solve(x)
            return
        while j < self.n:
            solve_upper_transposed(self.block_end[j] - j, self.root + j * (<Py_ssize_t>self.n + 1), self.n, x + j)
            j = self.block_end[j]

    cdef void multiply(self, const double* u, double* out) noexcept nogil:
        cdef int i
        multiply_rows(self.size, self.n, self.normals, self.n, u, self.by_slot)
        for i in range(self.size):
            out[i] = self.by_slot[self.slot[i]]

    cdef void combine(self, const double* weight, double sign, double* out) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self.by_slot[self.slot[i]] = weight[i]
        combine_rows(self.size, self.n, self.normals, self.n, self.by_slot, sign, out)

    cdef int append(self, int j) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef int last = self.size
        if self.normals == NULL:
            self.normals = self.doubles((n + 2) * n)
        self.gram.reserve(last + 1)
        cdef double* normal = self.normals + last * n
        cdef double* rest = self.normals + (n + 1) * n
        cdef double* weight = self.gram.work
        if j < n:
            zero(n, normal)
            normal[j] = 1
        else:
            copy(n, self.rows + (j - n) * n, normal)
        self.solve_transposed(normal)
        self.multiply(normal, self.column)
        self.gram.solve_transposed(last, self.column)
        cdef double square = dot(self.n, normal, normal), pivot = square - dot(last, self.column, self.column)
        if pivot < CANCELLED * square and last < n:
            copy(n, normal, rest)
            copy(last, self.column, weight)
            self.gram.solve(last, weight)
            self.combine(weight, -1, rest)
            self.multiply(rest, weight)  # once more, for what the first projection missed
            self.gram.solve_transposed(last, weight)
            self.gram.solve(last, weight)
            self.combine(weight, -1, rest)
            pivot = dot(self.n, rest, rest)
        self.gram.append(self.column, sqrt(pivot) if pivot > DEPENDENT * square and last < n else 0)
        self.member[last] = j
        self.slot[last] = last
        self.size = last + 1
        return 0

    cdef void remove(self, int position) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef int i, freed = self.slot[position]
        self.gram.delete(position)
        self.size -= 1
        memmove(self.member + position, self.member + position + 1, (self.size - position) * sizeof(int))
        memmove(self.slot + position, self.slot + position + 1, (self.size - position) * sizeof(int))
        for i in range(self.size):
            if self.slot[i] == self.size:
                copy(n, self.normals + self.size * n, self.normals + freed * n)
                self.slot[i] = freed

    cdef double dependence(self, double* out) noexcept nogil:
        cdef int i, last = self.size - 1
        for i in range(last):
            out[i] = row_of(self.gram, i)[last]
        cdef double distance = pivot_of(self.gram, last) ** 2
        if distance <= DEPENDENT * dot(last, out, out):
            distance = 0
        self.gram.solve(last, out)
        return distance

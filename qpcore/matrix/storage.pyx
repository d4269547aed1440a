"""A matrix in dense or sparse storage."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp

from qpcore.matrix.kernels cimport (
    add_squares,
    axpy,
    combine_rows,
    count_nonzeros,
    largest,
    measure_axpy,
    measure_rows,
    multiply_rows,
)
from qpcore.matrix.sparse cimport (
    add_line_dot,
    add_product,
    entries,
    gather,
    line_dot,
    line_length,
    new_compressed,
    scatter,
    transpose,
)
from qpcore.support.memory cimport copy, zero

cdef double FULL = 0.5  # of the entries
cdef int LEAST_SKIPPING = 100  # columns from which it pays to look for zeros in x


cdef tuple as_bytes(const Compressed* lines):
    cdef Py_ssize_t count = entries(lines)
    return (
        (<char*>lines.value)[:count * sizeof(double)],
        (<char*>lines.index)[:count * sizeof(int)],
        (<char*>lines.start)[:(lines.lines + 1) * sizeof(int)],
    )


@cython.final
@cython.no_gc
cdef class Matrix(Arena):
    @property
    def is_dense(self):
        return self.dense != NULL

    @property
    def nonzeros(self):
        return count_entries(self)

    @property
    def is_full(self):
        """Whether it has so few zeros that loops are faster without indices, however it is stored."""
        return count_entries(self) >= FULL * self.height * self.width

    @property
    def nonempty_columns(self):
        cdef Py_ssize_t j
        cdef int count = 0
        if self.dense != NULL and self.symmetric:
            for j in range(self.width):
                if self.dense[j * (self.width + 1)] != 0 or largest(self.width, self.dense + j * self.width) != 0:
                    count += 1
            return count
        self.compress()
        for j in range(self.width):
            if self.columns.start[j] < self.columns.start[j + 1]:
                count += 1
        return count

    @property
    def may_be_definite(self):
        """False if it is known not to be, or plainly is not. The dual method's factorization is the real test."""
        if self.definite is not None:
            return self.definite
        return self.semidefinite is not False and self.nonempty_columns == self.width

    def has_pattern_of(self, Matrix other not None):
        if (self.height, self.width) != (other.height, other.width):
            return False
        self.compress()
        other.compress()
        return (memcmp(self.columns.start, other.columns.start, (self.width + 1) * sizeof(int)) == 0
                and memcmp(self.columns.index, other.columns.index, entries(&self.columns) * sizeof(int)) == 0)

    def contents(self):
        """The entries as bytes: (values by rows,) if dense, else (values, indices, column starts)."""
        if self.dense != NULL:
            return ((<char*>self.dense)[:sizeof(double) * self.height * self.width],)
        return as_bytes(&self.columns)

    def contents_by_rows(self):
        """(values, indices, row starts), however it is stored."""
        cdef Arena arena = Arena()
        cdef Compressed rows
        self.compress()
        transpose(arena, &self.columns, self.height, &rows)
        return as_bytes(&rows)

    cdef int compress(self) except -1:
        if self.columns.start != NULL:
            return 0
        cdef Compressed columns
        cdef int i, j, count = 0
        cdef double value
        new_compressed(self, &columns, self.width, self.nonzeros)
        for j in range(self.width):
            for i in range(self.height):
                value = self.dense[<Py_ssize_t>j * self.width + i if self.symmetric
                                   else <Py_ssize_t>i * self.width + j]
                if value != 0:
                    columns.index[count] = i
                    columns.value[count] = value
                    count += 1
            columns.start[j + 1] = count
        self.columns = columns
        return 0

    cdef double diagonal_entry(self, int j) noexcept nogil:
        cdef int e
        if self.dense != NULL:
            return self.dense[j * <Py_ssize_t>self.width + j]
        for e in range(self.columns.start[j], self.columns.start[j + 1]):
            if self.columns.index[e] == j:
                return self.columns.value[e]
        return 0

    cdef const double* full_column(self, int j, double* buffer) noexcept nogil:
        cdef int e
        if self.dense != NULL:
            return self.dense + j * <Py_ssize_t>self.width
        if self.columns.start[j + 1] - self.columns.start[j] == self.height:
            return self.columns.value + self.columns.start[j]
        zero(self.height, buffer)
        for e in range(self.columns.start[j], self.columns.start[j + 1]):
            buffer[self.columns.index[e]] = self.columns.value[e]
        return buffer

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t j, n = self.width
        if self.dense != NULL and self.symmetric and n >= LEAST_SKIPPING and 2 * count_nonzeros(n, x) < n:
            zero(n, out)
            for j in range(n):
                if x[j] != 0:
                    axpy(self.width, x[j], self.dense + j * n, out)
        elif self.dense != NULL:
            multiply_rows(self.height, self.width, self.dense, self.width, x, out)
        elif self.symmetric:
            gather(&self.columns, x, out)
        else:
            zero(self.height, out)
            scatter(&self.columns, x, 1, out)

    cdef void measure(self, const double* x, double* out, double* size) noexcept nogil:
        if self.dense != NULL:
            measure_rows(self.height, self.width, self.dense, x, out, size)
            return
        cdef int j, e
        cdef double term
        zero(self.height, out)
        zero(self.height, size)
        for j in range(self.width):
            if x[j] == 0:
                continue
            if line_length(&self.columns, j) == self.height:
                measure_axpy(self.height, x[j], self.columns.value + self.columns.start[j], out, size)
            else:
                for e in range(self.columns.start[j], self.columns.start[j + 1]):
                    term = self.columns.value[e] * x[j]
                    out[self.columns.index[e]] += term
                    size[self.columns.index[e]] += fabs(term)

    cdef void multiply_precisely(self, const double* x, double* out, Precise* sums) noexcept nogil:
        cdef int i, j, e
        for i in range(self.height):
            sums[i] = Precise(0, 0)
            if self.dense != NULL:
                for j in range(self.width):
                    add_product(sums + i, self.dense[<Py_ssize_t>i * self.width + j], x[j])
        if self.dense == NULL:
            for j in range(self.width):
                for e in range(self.columns.start[j], self.columns.start[j + 1]):
                    add_product(sums + self.columns.index[e], self.columns.value[e], x[j])
        for i in range(self.height):
            out[i] = sums[i].total + sums[i].error

    cdef void add_transposed(self, const double* y, double* out) noexcept nogil:
        cdef int j
        if self.dense != NULL:
            combine_rows(self.height, self.width, self.dense, self.width, y, 1, out)
        else:
            for j in range(self.width):
                out[j] += line_dot(&self.columns, j, y)

    cdef void measure_transposed(self, const double* y, double* out, double* size) noexcept nogil:
        cdef double term, total, terms
        cdef int i, j, e
        if self.dense != NULL:
            zero(self.width, out)
            zero(self.width, size)
            for i in range(self.height):
                if y[i] != 0:
                    measure_axpy(self.width, y[i], self.dense + <Py_ssize_t>i * self.width, out, size)
            return
        for j in range(self.width):
            total = terms = 0
            for e in range(self.columns.start[j], self.columns.start[j + 1]):
                term = y[self.columns.index[e]] * self.columns.value[e]
                total += term
                terms += fabs(term)
            out[j], size[j] = total, terms

    cdef void add_column_dot(self, Precise* precise, int j, const double* y) noexcept nogil:
        cdef Py_ssize_t i
        if self.dense == NULL:
            add_line_dot(precise, &self.columns, j, y)
            return
        for i in range(self.height):
            if y[i] != 0:
                add_product(precise, self.dense[j * <Py_ssize_t>self.width + i if self.symmetric
                                                else i * self.width + j], y[i])

    cdef void add_column_squares(self, double* out) noexcept nogil:
        cdef int j, e
        if self.dense != NULL:
            add_squares(self.height, self.width, self.dense, out)
        else:
            for j in range(self.width):
                for e in range(self.columns.start[j], self.columns.start[j + 1]):
                    out[j] += self.columns.value[e] ** 2

    cdef void write_dense(self, double* out, Py_ssize_t stride) noexcept nogil:
        cdef int i, j, e
        if self.dense != NULL:
            for i in range(self.height):
                copy(self.width, self.dense + <Py_ssize_t>i * self.width, out + i * stride)
        elif self.symmetric:  # a column is also a row, which is written in one piece
            for j in range(self.width):
                for e in range(self.columns.start[j], self.columns.start[j + 1]):
                    out[j * stride + self.columns.index[e]] = self.columns.value[e]
        else:
            for j in range(self.width):
                for e in range(self.columns.start[j], self.columns.start[j + 1]):
                    out[self.columns.index[e] * stride + j] = self.columns.value[e]

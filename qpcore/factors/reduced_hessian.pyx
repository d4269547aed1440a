"""The factored reduced Hessian that both null-space backends share."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

from qpcore.matrix.blas cimport gemm, trsm
from qpcore.matrix.kernels cimport axpy, dot, small_cholesky
from qpcore.matrix.triangular cimport row_of

LARGEST_NULL_SPACE = 30_000


cdef int too_large() except -1 with gil:
    raise MemoryError(f"the null space has outgrown {LARGEST_NULL_SPACE:,} dimensions, the limit of the dense "
                      "reduced Hessian; method='block' solves convex problems without one")


cdef int MOST_COLUMNS = LARGEST_NULL_SPACE


@cython.final
@cython.no_gc
cdef class ReducedHessian(Arena):
    def __cinit__(self, int n, int basis_width, double least_pivot):
        self.factor = Triangular(basis_width)
        self.least_pivot = least_pivot
        self.gradient = self.doubles(n + 1)
        self.work = self.doubles(n + 1)
        self.reset()

    cdef void reset(self) noexcept nogil:
        self.factor.size = 0
        self.definite = True
        self.deficit = 0

    cdef int reserve(self, int size) except -1 nogil:
        if size > MOST_COLUMNS:
            too_large()
        return self.factor.reserve(size)

    cdef int border(self, double* column, double curvature, double size) except -1 nogil:
        self.factor.solve_transposed(self.factor.size, column)
        cdef double explained = dot(self.factor.size, column, column)
        return self.append(column, curvature - explained, max(size, explained))

    cdef int append(self, const double* column, double pivot, double size) except -1 nogil:
        self.reserve(self.factor.size + 1)
        self.definite = pivot > self.least_pivot * size
        self.deficit = pivot if pivot < -self.least_pivot * size else 0
        return self.factor.append(column, sqrt(pivot) if self.definite else 0)

    cdef int border_block(self, int count, const double* sizes) noexcept nogil:
        cdef int i, size = self.factor.size, stride = <int>self.factor.stride
        cdef double* beside = row_of(self.factor, 0) + size
        cdef double* corner = row_of(self.factor, size) + size
        trsm(b"RLTN", count, size, row_of(self.factor, 0), stride, beside, stride)
        gemm(b"NT", count, count, size, -1, beside, stride, beside, stride, 1, corner, stride)
        count = small_cholesky(count, corner, stride)
        for i in range(count):
            if corner[i * (stride + 1)] ** 2 <= self.least_pivot * sizes[i]:
                count = i
                break
        self.factor.size += count
        return count

    cdef void truncate(self) noexcept nogil:
        self.factor.size -= 1
        self.definite = True
        self.deficit = 0

    cdef void eliminate(self, int position, const double* multiple) noexcept nogil:
        cdef int j, last = self.factor.size - 1
        if multiple == NULL:
            self.factor.delete(position)
        else:
            self.factor.eliminate(position, multiple)
            axpy(last + 1, self.gradient[position], multiple, self.gradient)
        memmove(self.gradient + position, self.gradient + position + 1, (last - position) * sizeof(double))
        if self.definite:
            return
        if position < last:
            self.review_last_pivot()
        elif multiple == NULL or self.deficit == 0:
            self.definite = True
            self.deficit = 0
        else:  # the negative curvature of the last column has spread to the others
            for j in range(last):
                self.work[j] = sqrt(-self.deficit) * multiple[j]
            self.definite = not self.factor.downdate(self.work, self.least_pivot, &self.deficit)
            self.deficit = 0 if self.definite else min(self.deficit, 0)

    cdef void turn_and_truncate(self, const Rotation* turns) noexcept nogil:
        cdef int j, last = self.factor.size - 1
        cdef double* g = self.gradient
        for j in range(last):
            g[j], g[j + 1] = (turns[j].cosine * g[j] - turns[j].sine * g[j + 1],
                              turns[j].cosine * g[j + 1] + turns[j].sine * g[j])
        self.factor.turn_and_truncate(turns)
        if last == 0:
            self.reset()
        elif not self.definite:
            self.deficit *= turns[last - 1].sine ** 2
            self.review_last_pivot()

    cdef void review_last_pivot(self) noexcept nogil:
        """An update has added to the last pivot. See whether that made it positive."""
        cdef int i, last = self.factor.size - 1
        cdef double* corner = row_of(self.factor, last) + last
        cdef double size = -self.deficit, pivot = corner[0] ** 2 + self.deficit
        for i in range(last + 1):
            size += row_of(self.factor, i)[last] ** 2
        self.definite = pivot > self.least_pivot * size
        if not self.definite:
            corner[0] = 0
        elif self.deficit:
            corner[0] = sqrt(pivot)
        self.deficit = pivot if pivot < -self.least_pivot * size else 0

    cdef void accept_pivot(self, double pivot) noexcept nogil:
        row_of(self.factor, self.factor.size - 1)[self.factor.size - 1] = sqrt(pivot)
        self.definite = True
        self.deficit = 0

    cdef void newton(self, double* u) noexcept nogil:
        cdef int i, size = self.factor.size
        for i in range(size):
            u[i] = -self.gradient[i]
        self.factor.solve_transposed(size, u)
        self.factor.solve(size, u)

    cdef void conjugate(self, double* u) noexcept nogil:
        cdef int i, last = self.factor.size - 1
        for i in range(last):
            u[i] = -row_of(self.factor, i)[last]
        self.factor.solve(last, u)
        u[last] = 1

"""A dense triangular factor under changes of its columns."""

cimport cython
from libc.string cimport memmove

from qpcore.matrix.kernels cimport axpy, rotate, solve_upper, solve_upper_transposed
from qpcore.support.memory cimport copy, zero


@cython.final
cdef class Triangular(Arena):
    def __cinit__(self, int width=0):
        self.width = width
        self.basis_stride = width
        self.spare = self.doubles(width)

    cdef int reserve(self, int size) except -1 nogil:
        if size <= self.capacity:
            return 0
        # An odd number of cache lines a row keeps a column out of a single cache set.
        cdef int capacity = (max(size, self.capacity + self.capacity // 2) + 7) // 16 * 16 + 8, i
        self.spike = <double*>self.enlarge(self.spike, capacity * sizeof(double))
        self.work = <double*>self.enlarge(self.work, capacity * sizeof(double))
        self.basis = <double*>self.enlarge(self.basis, capacity * self.basis_stride * sizeof(double))
        cdef double* entries = self.doubles(<Py_ssize_t>capacity * capacity)
        for i in range(self.size):
            copy(self.size - i, row_of(self, i) + i, entries + <Py_ssize_t>i * capacity + i)
        self.discard(self.entries)
        self.entries = entries
        self.capacity = capacity
        self.stride = capacity
        return 0

    cdef int append(self, const double* column, double pivot) except -1 nogil:
        cdef int i, last = self.size
        self.reserve(last + 1)
        for i in range(last):
            row_of(self, i)[last] = column[i]
        row_of(self, last)[last] = pivot
        copy(self.width, self.spare, basis_of(self, last))
        self.size += 1
        return 0

    cdef void delete(self, int position) noexcept nogil:
        self.extract(position)
        self.absorb(position)

    cdef void eliminate(self, int position, const double* multiple) noexcept nogil:
        cdef int i
        cdef double last = row_of(self, position)[position]
        for i in range(position):
            self.work[i] = row_of(self, i)[position]
        self.extract(position)
        last = self.sweep(position, self.work, last)  # the deleted column now lies in the spike's row
        axpy(position, last, multiple, self.spike)
        axpy(self.size - position, last, multiple + position + 1, self.spike + position)
        self.absorb(0)

    cdef void extract(self, int position) noexcept nogil:
        """Close up R around a column and its row, which becomes the spike.

            x x | x x        x x x x
              x | x x          x x x
                o s s   ->       x x
                  x x              x
                    x        0 0 s s
        """
        cdef int i, size = self.size - 1, after = size - position
        zero(position, self.spike)
        copy(after, row_of(self, position) + position + 1, self.spike + position)
        copy(self.width, basis_of(self, position), self.spare)
        if after > 0:
            for i in range(position):
                memmove(row_of(self, i) + position, row_of(self, i) + position + 1, after * sizeof(double))
        for i in range(position, size):
            copy(size - i, row_of(self, i + 1) + i + 1, row_of(self, i) + i)
            copy(self.width, basis_of(self, i + 1), basis_of(self, i))
        self.size = size

    cdef double sweep(self, int count, const double* u, double last) noexcept nogil:
        cdef Rotation turn
        cdef int i
        for i in range(count - 1, -1, -1):
            if u[i] != 0:
                turn = givens(last, u[i])
                last = turn.length
                rotate(self.size - i, self.spike + i, row_of(self, i) + i, turn.cosine, turn.sine)
                if self.width:
                    rotate(self.width, self.spare, basis_of(self, i), turn.cosine, turn.sine)
        return last

    cdef void absorb(self, int first) noexcept nogil:
        cdef Rotation turn
        cdef double* row
        cdef int i
        for i in range(first, self.size):
            if self.spike[i] != 0:
                row = row_of(self, i) + i
                turn = givens(row[0], self.spike[i])
                row[0] = turn.length
                rotate(self.size - i - 1, row + 1, self.spike + i + 1, turn.cosine, turn.sine)
                if self.width:
                    rotate(self.width, basis_of(self, i), self.spare, turn.cosine, turn.sine)

    cdef void turn_and_truncate(self, const Rotation* turns) noexcept nogil:
        """The column rotations leave one subdiagonal, which row rotations remove.

            x x x x        x x x        x x x
              x x x   ->   + x x   ->     x x
                x x          + x            x
                  x            +
        """
        cdef int i, j, last = self.size - 1
        cdef double carried
        cdef double* row
        cdef Rotation turn
        for i in range(self.size):
            row = row_of(self, i)
            carried = row[0] if i == 0 else 0
            for j in range(max(i - 1, 0), last):
                row[j] = turns[j].cosine * carried - turns[j].sine * row[j + 1]
                carried = turns[j].cosine * row[j + 1] + turns[j].sine * carried
            if i > 0 and row[i - 1] != 0:
                turn = givens(row_of(self, i - 1)[i - 1], row[i - 1])
                rotate(last - i + 1, row_of(self, i - 1) + i - 1, row + i - 1, turn.cosine, turn.sine)
                rotate(self.width, basis_of(self, i - 1), basis_of(self, i), turn.cosine, turn.sine)
        self.size = last

    cdef bint downdate(self, double* v, double relative, double* pivot) noexcept nogil:
        cdef int i, j
        cdef double cosine, sine
        cdef double* row
        for i in range(self.size):
            row = row_of(self, i)
            pivot[0] = (row[i] - v[i]) * (row[i] + v[i])
            if pivot[0] <= relative * row[i] * row[i]:
                row[i] = 0
                self.size = i + 1
                return True
            sine = v[i] / row[i]
            cosine = sqrt(pivot[0]) / fabs(row[i])
            for j in range(i, self.size):  # the mixed form of a hyperbolic rotation, which is stable
                row[j] = (row[j] - sine * v[j]) / cosine
                v[j] = cosine * v[j] - sine * row[j]
        return False

    cdef void solve(self, int count, double* x) noexcept nogil:
        solve_upper(count, self.entries, self.stride, x)

    cdef void solve_transposed(self, int count, double* x) noexcept nogil:
        solve_upper_transposed(count, self.entries, self.stride, x)

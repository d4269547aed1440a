"""Substitution with supernodal LDL' factors."""

cimport cython

from qpcore.matrix.kernels cimport combine_rows, multiply_rows, solve_upper, solve_upper_transposed
from qpcore.matrix.symbolic cimport WIDEST_SUPERNODE
from qpcore.support.memory cimport zero

cdef Py_ssize_t CACHED = 1 << 14  # entries of L that stay near the processor from one right-hand side to the next


@cython.final
cdef class Factor(Arena):
    def __cinit__(self, Symbolic pattern not None):
        self.pattern = pattern
        self.pivot = self.doubles(pattern.size)
        self.inverse_pivot = self.doubles(pattern.size)
        self.values = self.doubles(pattern.storage)

    cdef Py_ssize_t work_size(self, int count) noexcept nogil:
        return <Py_ssize_t>count * self.pattern.size + self.pattern.tallest + WIDEST_SUPERNODE

    cdef void solve(self, int count, double* x, double* work) noexcept nogil:
        cdef const int* order = self.pattern.order
        cdef const Supernode* nodes = self.pattern.supernode
        cdef Py_ssize_t k, side, size = self.pattern.size
        cdef double* spare = work + count * size
        cdef int first = 0, end = 0, supernodes = self.pattern.supernodes
        for side in range(count):
            for k in range(size):
                work[side * size + k] = x[side * size + order[k]]
        while end < supernodes:
            first = end
            end = supernodes if count == 1 else first + 1
            while end < supernodes and nodes[end].values - nodes[first].values < CACHED:
                end += 1
            for side in range(count):
                forward(self, first, end, work + side * size, spare)
        while end > 0:
            first = 0 if count == 1 else end - 1
            while first > 0 and nodes[end - 1].values - nodes[first - 1].values < CACHED:
                first -= 1
            for side in range(count):
                backward(self, first, end, work + side * size, spare)
            end = first
        for side in range(count):
            for k in range(size):
                x[side * size + order[k]] = work[side * size + k]


cdef void forward(Factor factor, int first, int end, double* x, double* spare) noexcept nogil:
    """These supernodes' part of x = D^-1 L^-1 x."""
    cdef const Supernode* node = factor.pattern.supernode + first
    cdef const int* rows
    cdef const double* column
    cdef int _, i, j, below
    cdef double value
    for _ in range(first, end):
        rows = factor.pattern.rows + node.rows
        column = factor.values + node.values
        if node.width == 1:
            value = x[node.first]
            x[node.first] = value * factor.inverse_pivot[node.first]
            for i in range(1, node.height):
                x[rows[i]] -= value * column[i]
        elif is_small(node):
            for j in range(node.width):
                value = x[node.first + j]
                x[node.first + j] = value * factor.inverse_pivot[node.first + j]
                for i in range(j + 1, node.height):
                    x[rows[i]] -= value * column[i]
                column += node.height
        else:
            below = node.height - node.width
            solve_upper_transposed(node.width, column, node.height, x + node.first)
            zero(below, spare)
            combine_rows(node.width, below, column + node.width, node.height, x + node.first, 1, spare)
            for i in range(below):
                x[rows[node.width + i]] -= spare[i]
            for j in range(node.first, node.first + node.width):
                x[j] *= factor.inverse_pivot[j]
        node += 1


cdef void backward(Factor factor, int first, int end, double* x, double* spare) noexcept nogil:
    """These supernodes' part of x = L^-T x."""
    cdef const Supernode* node = factor.pattern.supernode + end
    cdef const int* rows
    cdef const double* column
    cdef int _, i, j, below
    cdef double value
    for _ in range(first, end):
        node -= 1
        rows = factor.pattern.rows + node.rows
        if node.width == 1:
            column = factor.values + node.values
            value = x[node.first]
            for i in range(node.height - 1, 0, -1):  # the entry just computed comes last
                value -= column[i] * x[rows[i]]
            x[node.first] = value
        elif is_small(node):
            for j in range(node.width - 1, -1, -1):
                column = factor.values + node.values + <Py_ssize_t>j * node.height
                value = x[node.first + j]
                for i in range(j + 1, node.height):
                    value -= column[i] * x[rows[i]]
                x[node.first + j] = value
        else:
            column = factor.values + node.values
            below = node.height - node.width
            for i in range(below):
                spare[i] = x[rows[node.width + i]]
            multiply_rows(node.width, below, column + node.width, node.height, spare, spare + below)
            for j in range(node.width):
                x[node.first + j] -= spare[below + j]
            solve_upper(node.width, column, node.height, x + node.first)

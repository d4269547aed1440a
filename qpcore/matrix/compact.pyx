"""Substitution with the nonzeros of LDL' factors alone."""

cimport cython

from qpcore.matrix.symbolic cimport Supernode
from qpcore.support.memory cimport zero


@cython.final
cdef class CompactFactor(Arena):
    def __cinit__(self, int size):
        self.size = size
        self.node = self.ints(size)
        self.inverse_pivot = self.doubles(size)
        self.start = <Py_ssize_t*>self.allocate((size + 1) * sizeof(Py_ssize_t))

    cdef int gather(self, Factor factor, Py_ssize_t most) except -1 nogil:
        cdef const Supernode* node = factor.pattern.supernode
        cdef const int* order = factor.pattern.order
        cdef const double* inverse_pivot = factor.inverse_pivot
        cdef const double* column
        cdef const int* rows
        cdef Py_ssize_t count = 0
        cdef int _, i, j
        if self.capacity < most + self.size:
            self.index = <int*>self.enlarge(self.index, (most + self.size) * sizeof(int))
            self.value = <double*>self.enlarge(self.value, (most + self.size) * sizeof(double))
            self.capacity = most + self.size
        self.columns = 0
        for _ in range(factor.pattern.supernodes):
            rows = factor.pattern.rows + node.rows
            for j in range(node.width):
                if inverse_pivot[node.first + j] == 0:
                    continue
                column = factor.values + node.values + <Py_ssize_t>j * node.height
                for i in range(j + 1, node.height):
                    if column[i] != 0 and inverse_pivot[rows[i]] != 0:
                        self.index[count], self.value[count] = order[rows[i]], column[i]
                        count += 1
                if count > most:
                    return False
                self.node[self.columns] = order[node.first + j]
                self.inverse_pivot[self.columns] = inverse_pivot[node.first + j]
                self.columns += 1
                self.start[self.columns] = count
            node += 1
        self.entries = count
        return True

    cdef void solve(self, const double* right, double* x) noexcept nogil:
        cdef const int* node = self.node
        cdef const int* index = self.index
        cdef const double* value = self.value
        cdef const Py_ssize_t* start = self.start
        cdef Py_ssize_t e
        cdef double unknown
        cdef int k
        zero(self.size, x)
        for k in range(self.columns):  # x = D^-1 L^-1 right, of which a sparse one leaves much at zero
            unknown = x[node[k]] + right[node[k]]
            x[node[k]] = unknown * self.inverse_pivot[k]
            if unknown != 0:
                for e in range(start[k], start[k + 1]):
                    x[index[e]] -= unknown * value[e]
        for k in range(self.columns - 1, -1, -1):  # x = L^-T x
            unknown = x[node[k]]
            for e in range(start[k], start[k + 1]):
                unknown -= value[e] * x[index[e]]
            x[node[k]] = unknown

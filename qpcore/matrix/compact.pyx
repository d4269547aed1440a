"""Substitution with the nonzeros of LDL' factors alone."""

cimport cython

from qpcore.matrix.arrangement cimport TALL, Part
from qpcore.matrix.panels cimport Supernode
from qpcore.matrix.sparse cimport Compressed, line_length
from qpcore.support.memory cimport zero


@cython.final
cdef class CompactFactor(Arena):
    def __cinit__(self, int size):
        self.size = size
        self.node = self.ints(size)
        self.inverse_pivot = self.doubles(size)
        self.start = <Py_ssize_t*>self.allocate((size + 1) * sizeof(Py_ssize_t))

    cdef int gather(self, Factor factor, Py_ssize_t most) except -1 nogil:
        cdef const Part* part
        cdef const Compressed* columns
        cdef const Supernode* node
        cdef int p, kind, s, j
        if self.capacity < most + self.size:
            self.index = <int*>self.enlarge(self.index, (most + self.size) * sizeof(int))
            self.value = <double*>self.enlarge(self.value, (most + self.size) * sizeof(double))
            self.capacity = most + self.size
        self.columns = self.entries = 0
        for p in range(factor.pattern.parts + 1):
            part = factor.pattern.part + p
            for kind in range(<int>TALL):
                columns = &factor.short_columns[kind]
                for j in range(part.first[kind], part.first[kind + 1]):
                    self.append(factor, j, line_length(columns, j), columns.index + columns.start[j],
                                columns.value + columns.start[j], factor.inverse_pivot[j])
                    if self.entries > most:
                        return False
            for s in range(part.first_supernode, part.end_supernode):
                node = factor.pattern.supernode + s
                for j in range(node.width):
                    self.append(factor, node.first + j, node.height - j - 1, factor.pattern.rows + node.rows + j + 1,
                                factor.values + node.values + <Py_ssize_t>j * node.height + j + 1, 1)
                    if self.entries > most:
                        return False
        return True

    cdef inline void append(self, Factor factor, int k, int count, const int* rows, const double* values,
                            double scale) noexcept nogil:
        cdef const int* order = factor.pattern.order
        cdef int i, row
        if factor.inverse_pivot[k] == 0:
            return
        for i in range(count):
            row = factor.schedule.row_of(rows[i])
            if values[i] != 0 and factor.inverse_pivot[row] != 0:
                self.index[self.entries], self.value[self.entries] = order[row], values[i] * scale
                self.entries += 1
        self.node[self.columns] = order[k]
        self.inverse_pivot[self.columns] = factor.inverse_pivot[k]
        self.columns += 1
        self.start[self.columns] = self.entries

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

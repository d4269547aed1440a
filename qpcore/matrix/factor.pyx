"""Substitution with sparse LDL' factors."""

cimport cython

from qpcore.matrix.arrangement cimport FILLED, KINDS, ORIGINAL, TALL, Part
from qpcore.matrix.panels cimport PANEL_PADDING, backward_panels, forward_panels
from qpcore.support.memory cimport zero


cdef void forward_part(void* factor, int p, int _) noexcept nogil:
    (<Factor>factor).forward(p)


cdef void backward_part(void* factor, int k, int _) noexcept nogil:
    """The last first, since those may still be in the cache."""
    (<Factor>factor).backward((<Factor>factor).pattern.parts - 1 - k)


@cython.final
cdef class Factor(Arena):
    def __cinit__(self, Schedule schedule not None):
        cdef Symbolic pattern = schedule.pattern
        self.pattern, self.schedule = pattern, schedule
        self.inverse_pivot = self.doubles(<Py_ssize_t>pattern.size + schedule.slot_count)
        self.work = self.doubles(<Py_ssize_t>pattern.size + schedule.slot_count)
        self.spare = self.doubles(<Py_ssize_t>pattern.tallest * (pattern.parts + 1))
        self.values = self.doubles(pattern.storage + schedule.spills + PANEL_PADDING)
        self.short_columns[<int>ORIGINAL] = pattern.lower
        self.short_columns[<int>FILLED] = Compressed(pattern.size, pattern.filled.start, pattern.filled.index,
                                                     self.values)

    cdef void solve(self, double* x, Control control) noexcept nogil:
        self.vector = x
        control.share(forward_part, <void*>self, self.pattern.parts)
        self.forward(self.pattern.parts)
        self.backward(self.pattern.parts)
        control.share(backward_part, <void*>self, self.pattern.parts)

    cdef void forward(self, int p) noexcept nogil:
        """A part's share of L^-1 x. Only the panels divide by D."""
        cdef const Part* part = self.pattern.part + p
        cdef const int* order = self.pattern.order
        cdef const double* inverse_pivot = self.inverse_pivot
        cdef double* x = self.work
        cdef double* slots = x + self.pattern.size
        cdef Compressed columns
        cdef double unknown
        cdef int kind, k, e
        for k in range(part.first[0], part.first[<int>KINDS]):
            x[k] = self.vector[order[k]]
        zero(self.schedule.offsets[p + 1].slot - self.schedule.offsets[p].slot, slots + self.schedule.offsets[p].slot)
        if p == self.pattern.parts:
            for k in range(self.schedule.slot_count):
                x[self.schedule.slot_row[k]] += slots[k]
        for kind in range(<int>TALL):
            columns = self.short_columns[kind]
            for k in range(part.first[kind], part.first[kind + 1]):
                unknown = x[k] * inverse_pivot[k]
                for e in range(columns.start[k], columns.start[k + 1]):
                    x[columns.index[e]] -= unknown * columns.value[e]
        forward_panels(self.pattern.supernode + part.first_supernode, part.end_supernode - part.first_supernode,
                       self.values, self.schedule.slots, inverse_pivot, x,
                       self.spare + <Py_ssize_t>p * self.pattern.tallest)

    cdef void backward(self, int p) noexcept nogil:
        cdef const Part* part = self.pattern.part + p
        cdef const int* order = self.pattern.order
        cdef const double* inverse_pivot = self.inverse_pivot
        cdef double* x = self.work
        cdef Compressed columns
        cdef double rest
        cdef int kind, k, e
        for k in range(self.schedule.offsets[p].slot, self.schedule.offsets[p + 1].slot):
            x[self.pattern.size + k] = x[self.schedule.slot_row[k]]
        backward_panels(self.pattern.supernode + part.first_supernode, part.end_supernode - part.first_supernode,
                        self.values, self.schedule.slots, x, self.spare + <Py_ssize_t>p * self.pattern.tallest)
        for kind in range(<int>FILLED, -1, -1):
            columns = self.short_columns[kind]
            for k in range(part.first[kind + 1] - 1, part.first[kind] - 1, -1):
                rest = x[k]
                for e in range(columns.start[k + 1] - 1, columns.start[k] - 1, -1):  # the newest unknown comes last
                    rest -= columns.value[e] * x[columns.index[e]]
                x[k] = rest * inverse_pivot[k]
        for k in range(part.first[0], part.first[<int>KINDS]):
            self.vector[order[k]] = x[k]

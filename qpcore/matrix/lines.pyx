"""A pool of sparse lines that can grow."""

cimport cython
from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from qpcore.support.memory cimport copy, fill


cdef int too_large() except -1 with gil:
    raise MemoryError("the sparse LU factors need more than 2**31 entries")


@cython.final
cdef class Lines(Arena):
    def __cinit__(self, int count):
        self.start = self.ints(count)
        self.end = self.ints(count)
        self.limit = self.ints(count)
        self.reserve(count + 1)

    cdef int reserve(self, Py_ssize_t room) except -1 nogil:
        if self.used + room <= self.capacity:
            return 0
        if self.used + room > INT_MAX:
            too_large()
        cdef Py_ssize_t capacity = min(2 * (self.used + room), <Py_ssize_t>INT_MAX)
        self.index = <int*>self.enlarge(self.index, capacity * sizeof(int))
        self.value = <double*>self.enlarge(self.value, capacity * sizeof(double))
        self.capacity = capacity
        return 0

    cdef int open(self, int line, int room) except -1 nogil:
        self.reserve(room)
        self.start[line] = self.end[line] = <int>self.used
        self.used += room
        self.limit[line] = <int>self.used
        return 0

    cdef int make_room(self, int line, int extra) except -1 nogil:
        if self.end[line] + extra <= self.limit[line]:
            return 0
        cdef int old = self.start[line], count = self.end[line] - old
        self.open(line, 2 * count + extra + 2)
        memcpy(self.index + self.start[line], self.index + old, count * sizeof(int))
        copy(count, self.value + old, self.value + self.start[line])
        self.end[line] += count
        return 0

    cdef int transpose(self, Lines other, int count, int slack) except -1 nogil:
        cdef int k, e
        fill(count, self.limit, slack)
        for k in range(count):
            for e in range(other.start[k], other.end[k]):
                self.limit[other.index[e]] += 1
        self.used = 0
        for k in range(count):
            self.open(k, self.limit[k])
        for k in range(count):
            for e in range(other.start[k], other.end[k]):
                put(self, other.index[e], k, other.value[e])
        return 0

cimport cython

from qpcore.support.memory cimport Arena


@cython.final
cdef class Lines(Arena):
    # Sparse rows or columns that can grow. Line k is index[start[k]:end[k]], with room up to
    # limit[k]. A line that outgrows its room moves to the end of the pool, so `index` and
    # `value` may move in any call that can fail.
    cdef int* start
    cdef int* end
    cdef int* limit
    cdef int* index
    cdef double* value
    cdef Py_ssize_t used, capacity

    # Begin an empty line with that much room. `used = 0` forgets all lines.
    cdef int open(self, int line, int room) except -1 nogil
    cdef int make_room(self, int line, int extra) except -1 nogil
    cdef int reserve(self, Py_ssize_t room) except -1 nogil
    # Lines 0..count-1 of the transpose of lines 0..count-1 of `other`, each with `slack` to grow.
    cdef int transpose(self, Lines other, int count, int slack) except -1 nogil


cdef inline void put(Lines lines, int line, int index, double value) noexcept nogil:
    """Append to a line that has room."""
    cdef int place = lines.end[line]
    lines.index[place], lines.value[place] = index, value
    lines.end[line] = place + 1


cdef inline int length(Lines lines, int line) noexcept nogil:
    return lines.end[line] - lines.start[line]


cdef inline int find(Lines lines, int line, int index) noexcept nogil:
    """The place of an entry that is known to be there."""
    cdef int place = lines.start[line]
    while lines.index[place] != index:
        place += 1
    return place


cdef inline double take(Lines lines, int line, int index) noexcept nogil:
    """Remove an entry that is known to be there, and return its value."""
    cdef int place = find(lines, line, index), last = lines.end[line] - 1
    cdef double value = lines.value[place]
    lines.index[place], lines.value[place] = lines.index[last], lines.value[last]
    lines.end[line] = last
    return value

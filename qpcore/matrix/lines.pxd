from qpcore.support.memory cimport Arena


cdef struct Lines:
    # Sparse rows or columns that can grow. Line k is index[start[k]:end[k]], with room up to
    # limit[k]. A line that outgrows its room moves to the end of the pool, so `index` and
    # `value` may move in any call that can fail.
    int* start
    int* end
    int* limit
    int* index
    double* value
    Py_ssize_t used, capacity  # of the pool; `used = 0` forgets all lines
    void* owner  # the Arena that the arrays belong to


cdef int new_lines(Arena owner, Lines* lines, int count) except -1 nogil
cdef int grow_pool(Lines* lines, Py_ssize_t room) except -1 nogil
cdef int make_room(Lines* lines, int line, int extra) except -1 nogil
# Lines 0..count-1 of `out` become the transpose of lines 0..count-1.
cdef int transpose_lines(const Lines* lines, int count, Lines* out) except -1 nogil


cdef inline int open_line(Lines* lines, int line, int room) except -1 nogil:
    """Begin an empty line with that much room."""
    if lines.used + room > lines.capacity:
        grow_pool(lines, room)
    lines.start[line] = lines.end[line] = <int>lines.used
    lines.used += room
    lines.limit[line] = <int>lines.used
    return 0


cdef inline void put(Lines* lines, int line, int index, double value) noexcept nogil:
    """Append to a line that has room."""
    cdef int place = lines.end[line]
    lines.index[place], lines.value[place] = index, value
    lines.end[line] = place + 1


cdef inline int length(const Lines* lines, int line) noexcept nogil:
    return lines.end[line] - lines.start[line]


cdef inline int find(const Lines* lines, int line, int index) noexcept nogil:
    """The place of an entry that is known to be there."""
    cdef int place = lines.start[line]
    while lines.index[place] != index:
        place += 1
    return place


cdef inline double take(Lines* lines, int line, int index) noexcept nogil:
    """Remove an entry that is known to be there, and return its value."""
    cdef int place = find(lines, line, index), last = lines.end[line] - 1
    cdef double value = lines.value[place]
    lines.index[place], lines.value[place] = lines.index[last], lines.value[last]
    lines.end[line] = last
    return value

"""A pool of sparse lines that can grow."""

from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from qpcore.support.memory cimport copy, fill


cdef int too_large() except -1 with gil:
    raise MemoryError("the sparse LU factors need more than 2**31 entries")


cdef int new_lines(Arena owner, Lines* lines, int count) except -1 nogil:
    lines.owner = <void*>owner
    lines.start = owner.ints(3 * <Py_ssize_t>count)
    lines.end = lines.start + count
    lines.limit = lines.end + count
    return grow_pool(lines, count + 1)


cdef int grow_pool(Lines* lines, Py_ssize_t room) except -1 nogil:
    if lines.used + room > INT_MAX:
        too_large()
    cdef Py_ssize_t capacity = min(2 * (lines.used + room), <Py_ssize_t>INT_MAX)
    lines.index = <int*>(<Arena>lines.owner).enlarge(lines.index, capacity * sizeof(int))
    lines.value = <double*>(<Arena>lines.owner).enlarge(lines.value, capacity * sizeof(double))
    lines.capacity = capacity
    return 0


cdef int make_room(Lines* lines, int line, int extra) except -1 nogil:
    if lines.end[line] + extra <= lines.limit[line]:
        return 0
    cdef int old = lines.start[line], count = lines.end[line] - old
    open_line(lines, line, 2 * count + extra + 2)
    memcpy(lines.index + lines.start[line], lines.index + old, count * sizeof(int))
    copy(count, lines.value + old, lines.value + lines.start[line])
    lines.end[line] += count
    return 0


cdef int transpose_lines(const Lines* lines, int count, Lines* out) except -1 nogil:
    cdef int k, e
    fill(count, out.limit, 0)
    for k in range(count):
        for e in range(lines.start[k], lines.end[k]):
            out.limit[lines.index[e]] += 1
    out.used = 0
    for k in range(count):
        open_line(out, k, out.limit[k])
    for k in range(count):
        for e in range(lines.start[k], lines.end[k]):
            put(out, lines.index[e], k, lines.value[e])
    return 0

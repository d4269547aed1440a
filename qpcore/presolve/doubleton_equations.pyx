"""An equality in two variables, a x + b v = r, gives x = shift + factor * v.

x may have a diagonal entry in Q and no other, so nothing fills in. Its bounds pass to v.
Postsolve: x takes back a bound that it gave, and its stationarity then yields the row's multiplier.
"""

from libc.math cimport fabs

from qpcore.presolve.reducer cimport CROSSED, Entry, Point, Record, Term, cancel, combine, hand_back, side_of
from qpcore.support.tolerances cimport LEAST_SUBSTITUTION_PIVOT


cdef int remove_doubleton_equations(Reducer p) except -1 nogil:
    cdef Entry one, other
    cdef int i, e
    for i in range(p.m):
        if p.length[p.n + i] != 2 or p.lower[p.n + i] != p.upper[p.n + i] or p.effort <= 0:
            continue
        e = p.first_in_row(i)
        one = p.entry[e]
        e += 1
        while p.entry[e].value == 0:
            e += 1
        other = p.entry[e]
        if p.length[other.column] < p.length[one.column]:  # the shorter column costs less to move
            one, other = other, one
        if can_leave(p, one, other):
            substitute(p, one, other)
        elif can_leave(p, other, one):
            substitute(p, other, one)
    return 0


cdef inline bint can_leave(Reducer p, Entry leaving, Entry staying) noexcept nogil:
    return (p.coupled[leaving.column] == 0 and p.lower[leaving.column] < p.upper[leaving.column]
            and LEAST_SUBSTITUTION_PIVOT <= fabs(leaving.value / staying.value) <= 1 / LEAST_SUBSTITUTION_PIVOT)


cdef int substitute(Reducer p, Entry leaving, Entry staying) except -1 nogil:
    cdef int j = leaving.column, v = staying.column, k = p.n + leaving.row
    cdef double shift = p.lower[k] / leaving.value, factor = -staying.value / leaving.value
    cdef int flags = p.tighten(v, j, factor, shift)
    if flags == CROSSED:
        return 0
    cdef Record* record = p.record(undo)
    record.row, record.column = k, j
    record.other = v
    record.flags = flags
    record.pivot = leaving.value
    record.factor = factor
    record.side = shift
    record.cost = p.c[j]
    record.curvature = p.diagonal[j]
    p.offset += shift * (p.c[j] + 0.5 * p.diagonal[j] * shift)
    p.c[v] = cancel(p.c[v], factor * cancel(p.c[j], p.diagonal[j] * shift))
    p.diagonal[v] += factor * factor * p.diagonal[j]
    p.remove_row(leaving.row)
    move_column(p, j, v, factor, shift)
    p.remove_column(j)
    return 0


cdef int move_column(Reducer p, int j, int v, double factor, double shift) except -1 nogil:
    cdef int twin, following, e = p.column_head[j]
    cdef Entry* entry
    p.column_head[j] = -1
    while e >= 0:
        entry = p.entry + e
        following = entry.next
        if entry.value:
            p.store(p.n + entry.row, entry.value)
            p.shift_row(entry.row, entry.value * shift)
            p.changed_in[p.n + entry.row] = p.round
            twin = find(p, entry.row, v)
            if twin < 0:
                entry[0] = Entry(entry.value * factor, entry.row, v, p.column_head[v])
                p.column_head[v] = e
                p.length[v] += 1
                p.length[j] -= 1
            elif cancel(p.entry[twin].value, entry.value * factor):
                p.entry[twin].value += entry.value * factor
                p.remove_entry(e)
            else:
                p.remove_entry(twin)
                p.remove_entry(e)
        e = following
    return 0


cdef int find(Reducer p, int row, int column) noexcept nogil:
    """The entry, or -1, by a search of the shorter of the two lines."""
    cdef int e
    if p.length[column] < p.row_start[row + 1] - p.row_start[row]:
        e = p.column_head[column]
        while e >= 0 and not (p.entry[e].row == row and p.entry[e].value):
            p.effort -= 1
            e = p.entry[e].next
        return e
    p.effort -= p.row_start[row + 1] - p.row_start[row]
    for e in range(p.row_start[row], p.row_start[row + 1]):
        if p.entry[e].column == column and p.entry[e].value:
            return e
    return -1


cdef void undo(const Record* record, const Term* terms, Point* point) noexcept nogil:
    cdef int j = record.column
    point.x[j] = point.constant * record.side + record.factor * point.x[record.other]
    hand_back(point, record.other, j, record.factor, record.flags)
    point.multiplier[record.row] = -(point.constant * record.cost + record.curvature * point.x[j] + point.multiplier[j]
                                     + combine(terms, record.count, point.multiplier)) / record.pivot
    point.side[record.row] = side_of(point.multiplier[record.row])

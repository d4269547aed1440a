"""Rows that the bounds on their variables settle.

A row that cannot be violated, an empty one too, is redundant: its multiplier is 0. A row that holds only
at one end of its range is forcing, and fixes all its variables. Postsolve gives it the least multiplier
that leaves all of theirs the right sign.
"""

from libc.math cimport fabs, isfinite

from qpcore.presolve.reducer cimport Point, Record, Term
from qpcore.support.tolerances cimport SAME_BOUND


cdef int remove_settled_rows(Reducer p) except -1 nogil:
    cdef double least, most, least_size, most_size, low, high, value
    cdef int i, j, e, k
    for i in range(p.m):
        k = p.n + i
        if not p.is_due(k):
            continue
        least = most = 0
        least_size = most_size = p.moved[k]
        for e in range(p.row_start[i], p.row_start[i + 1]):
            value = p.entry[e].value
            if value:
                j = p.entry[e].column
                low = value * (p.lower[j] if value > 0 else p.upper[j])
                high = value * (p.upper[j] if value > 0 else p.lower[j])
                least += low
                most += high
                least_size += fabs(low)
                most_size += fabs(high)
                if not isfinite(least) and not isfinite(most):
                    break
        if (least >= p.lower[k] or is_same(least, p.lower[k], least_size)) and (
                most <= p.upper[k] or is_same(most, p.upper[k], most_size)):
            p.remove_row(i)
            p.changes += 1
        elif is_same(least, p.upper[k], least_size):
            force(p, i, 1)
        elif is_same(most, p.lower[k], most_size):
            force(p, i, -1)
    return 0


cdef inline bint is_same(double end, double bound, double size) noexcept nogil:
    return isfinite(size) and fabs(end - bound) <= SAME_BOUND * size


cdef int force(Reducer p, int row, int side) except -1 nogil:
    """The row is at this side, and each variable at the bound that takes it furthest from there."""
    cdef Record* record = p.record(undo_forcing)
    cdef int j, e
    record.row = p.n + row
    record.other = side
    for e in range(p.row_start[row], p.row_start[row + 1]):
        j = p.entry[e].column
        if p.entry[e].value and p.lower[j] < p.upper[j]:
            p.store(j, p.entry[e].value)
            p.lower[j] = p.upper[j] = p.lower[j] if side * p.entry[e].value > 0 else p.upper[j]
            p.note_new_bounds(j)
            p.work[j] = 1
    record.flags = record.count  # the rest were fixed already, and take either sign
    for e in range(p.row_start[row], p.row_start[row + 1]):
        if p.entry[e].value and not p.work[p.entry[e].column]:
            p.store(p.entry[e].column, p.entry[e].value)
    for e in range(record.flags):
        p.work[p.terms[record.first + e].index] = 0
    p.remove_row(row)
    return 0


cdef void undo_forcing(const Record* record, const Term* terms, Point* point) noexcept nogil:
    cdef double size = 0
    cdef int j, k, blocking = -1, side = record.other
    for k in range(record.flags):
        if side * point.multiplier[terms[k].index] / terms[k].value > size:
            blocking = terms[k].index
            size = side * point.multiplier[blocking] / terms[k].value
    for k in range(record.count):
        j = terms[k].index
        point.multiplier[j] -= side * size * terms[k].value
        if k < record.flags:
            point.side[j] = -1 if side * terms[k].value > 0 else 1
        else:
            point.side[j] = 1 if point.multiplier[j] > 0 else -1
    if blocking >= 0:
        point.multiplier[record.row] = side * size
        point.side[record.row] = side
        point.multiplier[blocking] = point.side[blocking] = 0

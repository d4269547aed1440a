"""Variables whose value is known: fixed ones, dominated ones, and those that meet nothing else.

The value moves into the rows' bounds and the other variables' costs.
Postsolve: z = -(c + Qx + A'y) over the column as it was.
"""

from libc.math cimport INFINITY, isfinite

from qpcore.matrix.sparse cimport Compressed
from qpcore.presolve.reducer cimport Point, Record, Term, cancel, combine, side_of


cdef int remove_fixed_columns(Reducer p) except -1 nogil:
    cdef double value
    cdef int j, side
    for j in range(p.n):
        if not p.is_due(j) or p.variables_left == 1:
            continue
        if p.lower[j] == p.upper[j]:
            fix(p, j, p.lower[j], -1)
        elif p.is_linear(j):
            side = dominant_side(p, j)
            if side or p.length[j] == 0 and p.c[j] == 0:
                fix(p, j, p.upper[j] if side > 0 else p.lower[j] if side else 0, side)
        elif p.length[j] == 0 and p.coupled[j] == 0 and p.diagonal[j] > 0:
            value = min(max(-p.c[j] / p.diagonal[j], p.lower[j]), p.upper[j])
            if isfinite(value):
                fix(p, j, value, 0 if p.lower[j] == p.upper[j] else 1 if value == p.upper[j]
                    else -1 if value == p.lower[j] else 0)
    return 0


cdef int dominant_side(Reducer p, int j) noexcept nogil:
    """The finite bound toward which neither the cost rises nor any row objects, or 0."""
    cdef bint down = p.c[j] >= 0 and isfinite(p.lower[j]), up = p.c[j] <= 0 and isfinite(p.upper[j])
    cdef bint below, above
    cdef int e = p.column_head[j]
    while e >= 0 and (down or up):
        if p.entry[e].value:
            below = p.lower[p.n + p.entry[e].row] > -INFINITY
            above = p.upper[p.n + p.entry[e].row] < INFINITY
            down &= not (below if p.entry[e].value > 0 else above)
            up &= not (above if p.entry[e].value > 0 else below)
        e = p.entry[e].next
    return -1 if down else up


cdef int fix(Reducer p, int j, double value, int side) except -1 nogil:
    cdef const Compressed* Q = &p.model.Q.columns
    cdef Record* record = p.record(undo)
    cdef int i, e
    record.column = j
    record.side = value
    record.other = side
    record.flags = p.lower[j] == p.upper[j]
    record.cost = p.c[j] + p.diagonal[j] * value
    p.offset += value * (p.c[j] + 0.5 * p.diagonal[j] * value)
    if p.coupled[j]:
        for e in range(Q.start[j], Q.start[j + 1]):
            i = Q.index[e]
            if i != j and p.present[i]:
                p.store(i, Q.value[e])
                p.c[i] = cancel(p.c[i], Q.value[e] * value)
                p.coupled[i] -= 1
                p.changed_in[i] = p.round
    record.row = record.count  # the terms of Q end here, and those of A begin
    e = p.column_head[j]
    while e >= 0:
        if p.entry[e].value:
            p.store(p.n + p.entry[e].row, p.entry[e].value)
            p.shift_row(p.entry[e].row, p.entry[e].value * value)
            p.moved[p.n + p.entry[e].row] += abs(p.entry[e].value) * p.moved[j]
        e = p.entry[e].next
    p.remove_column(j)
    return 0


cdef void undo(const Record* record, const Term* terms, Point* point) noexcept nogil:
    cdef double z = -(point.constant * record.cost + combine(terms, record.row, point.x)
                      + combine(terms + record.row, record.count - record.row, point.multiplier))
    point.x[record.column] = point.constant * record.side
    point.side[record.column] = side_of(z) if record.flags else record.other
    point.multiplier[record.column] = z if point.side[record.column] else 0

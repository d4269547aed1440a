"""The two rows that modeling code writes for an absolute value or a maximum.

A free linear variable t stands in two rows that are otherwise parallel:  g + a t  and  factor * g + b t.
The value s of the first becomes the variable in t's place, with that row's bounds. The second turns into
(factor - b / a) g + (b / a) s. That halves the entries, and at a kink a row and a bound are active in place of
two rows. Postsolve: t = (s - g) / a, and the first row takes the multiplier of s.
"""

from libc.math cimport INFINITY, fabs

from qpcore.presolve.duplicate_rows cimport multiple_of
from qpcore.presolve.reducer cimport Entry, Point, Record, Term, combine
from qpcore.support.tolerances cimport LEAST_SUBSTITUTION_PIVOT


cdef int merge_paired_rows(Reducer p) except -1 nogil:
    cdef double factor, ratio
    cdef int j, first, second
    for j in range(p.n):
        if (p.length[j] != 2 or p.lower[j] > -INFINITY or p.upper[j] < INFINITY or not p.is_due(j)
                or not p.is_linear(j) or p.effort <= 0):
            continue
        first = p.first_in_column(j)
        second = p.entry[first].next
        while p.entry[second].value == 0:
            second = p.entry[second].next
        p.effort -= min(p.length[p.n + p.entry[first].row], p.length[p.n + p.entry[second].row])
        factor = multiple_of(p, p.entry[first].row, p.entry[second].row, j)
        ratio = p.entry[second].value / p.entry[first].value
        if factor and fabs(factor - ratio) > LEAST_SUBSTITUTION_PIVOT * fabs(ratio):
            merge(p, p.entry[first], second, 1 - ratio / factor)
    return 0


cdef int merge(Reducer p, Entry first, int second, double stretch) except -1 nogil:
    cdef int e, j = first.column, k = p.n + first.row, other = p.entry[second].row
    cdef Record* record = p.record(undo)
    record.row, record.column = k, j
    record.pivot = first.value
    p.store_row(first.row, j)
    p.c[j] /= first.value
    p.charge_row(first.row, j, p.c[j])
    p.lower[j], p.upper[j] = p.lower[k], p.upper[k]
    p.moved[j] = p.moved[k]
    for e in range(p.row_start[other], p.row_start[other + 1]):
        p.entry[e].value *= 1 / first.value if e == second else stretch
    p.changed_in[p.n + other] = p.round
    p.remove_row(first.row)
    return 0


cdef void undo(const Record* record, const Term* terms, Point* point) noexcept nogil:
    cdef int j = record.column
    point.x[j] = (point.x[j] - combine(terms, record.count, point.x)) / record.pivot
    point.multiplier[record.row] = point.multiplier[j]
    point.side[record.row] = point.side[j]
    point.multiplier[j] = point.side[j] = 0

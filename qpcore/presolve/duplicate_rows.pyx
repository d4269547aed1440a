"""Rows that are multiples of one another become one, as the two halves of a range do."""

from libc.math cimport fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from qpcore.presolve.reducer cimport CROSSED, Point, Record, Term, hand_back
from qpcore.support.tolerances cimport PARALLEL

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio, for Fibonacci hashing

cdef struct Slot:
    uint32_t key
    int row  # plus 1


cdef int merge_duplicate_rows(Reducer p) except -1 nogil:
    cdef Py_ssize_t place, size = 2 * <Py_ssize_t>p.m + 1
    cdef Slot* table = <Slot*>p.allocate(size * sizeof(Slot))
    cdef uint32_t key
    cdef int i
    for i in range(p.m):
        if p.length[p.n + i] < 2:
            continue
        key = fingerprint(p, i)
        place = <Py_ssize_t>(<uint64_t>key * <uint64_t>size >> 32)
        while table[place].row and table[place].key != key:
            place = (place + 1) % size
        if table[place].row:
            merge(p, table[place].row - 1, i)
        else:
            table[place] = Slot(key, i + 1)
    p.discard(table)
    return 0


cdef uint32_t fingerprint(Reducer p, int row) noexcept nogil:
    """The same for all multiples of a row: it comes from the pattern, and the ratio of two weighted sums."""
    cdef uint64_t code, pattern = 0
    cdef double one = 0, other = 0
    cdef uint32_t bits
    cdef int e
    for e in range(p.row_start[row], p.row_start[row + 1]):
        if p.entry[e].value:
            code = <uint64_t>(p.entry[e].column + 1) * GOLDEN
            code = (code ^ code >> 29) * GOLDEN
            pattern += code
            one += p.entry[e].value * <double><int>(code >> 33)
            other += fabs(p.entry[e].value) * <double><int>(code >> 33)
    cdef float ratio = <float>fabs(one / other) + <float>(fabs(p.entry[lowest(p, row)].value) * 2147483648.0 / other)
    memcpy(&bits, &ratio, sizeof(float))
    return <uint32_t>((pattern + bits) * GOLDEN >> 32)


cdef int lowest(Reducer p, int row) noexcept nogil:
    """The entry with the least column."""
    cdef int e, best = p.first_in_row(row)
    for e in range(best + 1, p.row_start[row + 1]):
        if p.entry[e].value and p.entry[e].column < p.entry[best].column:
            best = e
    return best


cdef double multiple_of(Reducer p, int row, int other, int but_column) noexcept nogil:
    cdef double factor = 0, value
    cdef int e
    if p.length[p.n + row] != p.length[p.n + other]:
        return 0
    for e in range(p.row_start[row], p.row_start[row + 1]):
        if p.entry[e].value:
            p.work[p.entry[e].column] = p.entry[e].value
    for e in range(p.row_start[other], p.row_start[other + 1]):
        value = p.entry[e].value
        if value == 0 or p.entry[e].column == but_column:
            continue
        if factor == 0 and p.work[p.entry[e].column]:
            factor = value / p.work[p.entry[e].column]
        if not fabs(value - factor * p.work[p.entry[e].column]) <= PARALLEL * fabs(value):
            factor = 0
            break
    for e in range(p.row_start[row], p.row_start[row + 1]):
        p.work[p.entry[e].column] = 0
    return factor


cdef int merge(Reducer p, int row, int other) except -1 nogil:
    cdef double factor = multiple_of(p, row, other, -1)
    cdef int flags = p.tighten(p.n + row, p.n + other, factor, 0) if factor else CROSSED
    if flags == CROSSED:
        return 0
    cdef Record* record = p.record(undo)
    record.row = p.n + row
    record.other = p.n + other
    record.factor = factor
    record.flags = flags
    p.remove_row(other)
    return 0


cdef void undo(const Record* record, const Term* terms, Point* point) noexcept nogil:
    hand_back(point, record.row, record.other, record.factor, record.flags)

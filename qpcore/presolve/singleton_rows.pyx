"""A row with one entry is a bound on its variable."""

from qpcore.presolve.reducer cimport CROSSED, Entry, Point, Record, Term, hand_back


cdef int remove_singleton_rows(Reducer p) except -1 nogil:
    cdef Record* record
    cdef Entry entry
    cdef int i, flags
    for i in range(p.m):
        if p.length[p.n + i] != 1:
            continue
        entry = p.entry[p.first_in_row(i)]
        flags = p.tighten(entry.column, p.n + i, entry.value, 0)
        if flags != CROSSED:
            record = p.record(undo)
            record.row, record.column = p.n + i, entry.column
            record.factor = entry.value
            record.flags = flags
            p.remove_row(i)
    return 0


cdef void undo(const Record* record, const Term* terms, Point* point) noexcept nogil:
    hand_back(point, record.column, record.row, record.factor, record.flags)

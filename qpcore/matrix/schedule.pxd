cimport cython

from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.symbolic cimport Symbolic
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Update:
    # Rows first..end-1 of a source supernode are columns of the panel that it updates.
    int source
    int first
    int end

cdef struct Offsets:
    # Where a part's share of each list begins. It ends where that of the next begins.
    Py_ssize_t target
    Py_ssize_t spill
    int slot


@cython.final
cdef class Schedule(Arena):
    # Every update of a factorization, listed once for all matrices of one pattern. They are made in the order of the
    # lists, so the factors do not depend on how many threads share the work.
    #
    # A panel gathers its updates from other panels. A short column makes its own at once, through a list of targets.
    # A part never writes to the top. It has a *slot* of its own for each row there that it touches, beyond the end of a
    # vector, and a *spill* for each entry, beyond the end of L. The top adds them up.
    #
    # It rewrites the pattern's indices: those of short columns to slots, where they have one, and those of `lower` in
    # all but the original columns to places within the column of L.
    cdef Symbolic pattern
    cdef Offsets* offsets  # by part, and one more
    cdef unsigned int* targets  # in the values of L, of each product of two entries of a short column
    cdef unsigned int* spill_target
    cdef int* slot_row
    cdef int* slots  # the rows of the supernodes, with slots for those that have one
    cdef Py_ssize_t spills, spill_room
    cdef int slot_count, slot_room
    cdef Py_ssize_t* first_update  # by supernode
    cdef Update* updates
    cdef bint shares_top  # its panels are large enough for threads

    cdef int list_updates(self) except -1 nogil
    cdef int place_entries(self) except -1 nogil
    cdef int list_targets(self, Control control) except -1 nogil
    cdef int spill_targets(self) except -1 nogil
    cdef int give_slots(self) except -1 nogil
    cdef int replace_rows(self, int* rows, Py_ssize_t count, int p, int* slot_of) except -1 nogil

    cdef inline int row_of(self, int index) noexcept nogil:
        return index if index < self.pattern.size else self.slot_row[index - self.pattern.size]


cdef inline Py_ssize_t count_pairs(const Compressed* columns, int k) noexcept nogil:
    cdef Py_ssize_t count = columns.start[k + 1] - columns.start[k]
    return count * (count - 1) // 2

cimport cython

from qpcore.matrix.symbolic cimport Symbolic
from qpcore.support.memory cimport Arena


cdef struct Update:
    # Rows first..end-1 of a source supernode are columns of the panel that it updates.
    int source
    int first
    int end

cdef struct Task:
    # Supernodes that one thread factorizes in turn.
    int first
    int end


@cython.final
cdef class Schedule(Arena):
    # Every update of a factorization, listed once for all matrices of one pattern. Each panel takes its updates in
    # the order of the list, so the factors do not depend on how many threads share the work.
    #
    # Short single columns would spend more on bookkeeping than on arithmetic. They update the rest at once
    # instead, through a list of destinations.
    cdef Symbolic pattern
    cdef Py_ssize_t* destination  # in the values of L, of each entry of the matrix
    cdef unsigned int* short_targets  # the same, of each product of two entries of a short column
    cdef signed char* is_short  # by supernode
    cdef Py_ssize_t* first_update  # by supernode
    cdef Update* updates
    cdef bint shareable  # there is work enough for threads
    cdef int leading  # supernodes that come before any task
    cdef int task_count
    cdef Task* tasks  # each needs only earlier ones

    cdef Py_ssize_t choose_short_columns(self) except -1 nogil
    cdef int list_destinations(self) except -1 nogil
    cdef int list_updates(self) except -1 nogil
    cdef int list_tasks(self) except -1 nogil

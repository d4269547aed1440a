cimport cython

from qpcore.matrix.factor cimport Factor
from qpcore.matrix.schedule cimport Schedule, Update
from qpcore.matrix.symbolic cimport Supernode, Symbolic
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Shared:
    # What the threads of one factorization have in common.
    signed char* sign  # that each pivot is expected to have, or 0 for a node that is left out
    double* magnitude  # sum of the absolute terms of each pivot
    int negatives  # nodes that should give negative pivots
    bint counts_inertia, strict  # see SymmetricSolver
    # These are read and written atomically.
    int* finished  # by supernode
    int next_task
    int abandoned


@cython.final
cdef class Eliminator(Arena):
    # One thread's part in a left-looking supernodal factorization.
    cdef Symbolic pattern
    cdef Schedule schedule
    cdef Factor factor
    cdef Shared* shared
    cdef Control control  # None but for the caller's own thread
    cdef int replaced, surplus  # among this thread's pivots
    cdef int negatives_left  # nodes that should give negative pivots, and are not among those
    cdef double* scaled
    cdef double* weights
    cdef double* product
    cdef int* place  # of a row in the current panel
    cdef int* relative

    cdef void reset(self) noexcept nogil
    # Factorize supernodes first..end-1. False if the factorization is abandoned.
    cdef bint eliminate(self, int first, int end) noexcept nogil
    # The same for tasks of the schedule, until none is left.
    cdef void take_tasks(self) noexcept nogil

    cdef bint must_stop(self) noexcept nogil
    cdef bint wait_for(self, int source) noexcept nogil
    cdef const unsigned int* eliminate_short(self, const Supernode* node, const unsigned int* target) noexcept nogil
    cdef void update_by_columns(self, const Update* update, const Supernode* node) noexcept nogil
    cdef void update_by_block(self, const Update* update, const Supernode* node) noexcept nogil
    cdef void scale_rows(self, const Supernode* node, int first, int count, int width) noexcept nogil
    cdef void factorize_panel(self, const Supernode* node) noexcept nogil

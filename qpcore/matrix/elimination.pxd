cimport cython

from qpcore.matrix.factor cimport Factor
from qpcore.matrix.panels cimport Source, Supernode
from qpcore.matrix.schedule cimport Schedule
from qpcore.matrix.symbolic cimport Symbolic
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Shared:
    # What the threads of one factorization have in common.
    const double* diagonal  # of the matrix, in its own order
    signed char* sign  # that each pivot is expected to have, or 0 for a node that is left out
    int positives  # see SymmetricSolver
    bint strict
    int negatives  # nodes that should give negative pivots
    # These are read and written atomically.
    int* finished  # by supernode
    int abandoned


@cython.final
cdef class Eliminator(Arena):
    # One thread's share of a factorization. Steps that return a truth value give False if that has been abandoned.
    cdef Symbolic pattern
    cdef Schedule schedule
    cdef Factor factor
    cdef Shared* shared
    cdef Control control  # None but for the caller's own thread
    # Two vectors of the factor are lent to it. A pivot gathers its terms in the place of its inverse, and the sum of
    # their absolute values in the solves' workspace.
    cdef double* pivot
    cdef double* magnitude
    cdef int replaced, surplus  # among this thread's pivots
    cdef int negatives_left  # nodes that should give negative pivots, and are not among those
    cdef Py_ssize_t unwatched  # entries of L since the last look at the clock
    cdef double* scaled
    cdef double* product  # of dgemm
    cdef int* place  # of a row in the current panel
    cdef int* relative

    cdef void reset(self) noexcept nogil
    # Copy the matrix into a part's columns.
    cdef void assemble(self, int p) noexcept nogil
    # Add what the other parts have left in their slots and spills to the top.
    cdef void collect(self) noexcept nogil
    cdef bint eliminate_short_columns(self, int p) noexcept nogil
    cdef bint eliminate_supernode(self, int s) noexcept nogil

    cdef bint must_stop(self) noexcept nogil
    cdef bint may_go_on(self, Py_ssize_t entries) noexcept nogil
    cdef bint wait_for(self, int source) noexcept nogil
    cdef void update(self, const Source* source, const Supernode* node) noexcept nogil
    cdef void factorize_columns(self, const Supernode* node, int first, int end) noexcept nogil

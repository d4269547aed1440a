cimport cython

from qpcore.matrix.arrangement cimport Part
from qpcore.matrix.elimination_tree cimport EliminationTree
from qpcore.matrix.panels cimport Supernode
from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum:
    WIDEST_SUPERNODE = 192

cdef enum:  # in `supernode_of`
    IS_ORIGINAL = -2
    IS_FILLED = -1


@cython.final
cdef class Symbolic(Arena):
    # The order and the pattern of L for a sparse symmetric matrix: all that its values leave alone.
    # A Schedule rewrites the indices of `lower` and `filled`, and frees `supernode_of`.
    cdef readonly int size, supernodes, tallest
    cdef readonly int parts  # below the top
    cdef readonly double nonzeros, operations  # of L, and of one factorization
    cdef readonly bint dissected
    cdef Py_ssize_t storage  # for the values of the filled columns, and then those of the panels
    cdef int* order  # the node that is eliminated k-th
    cdef int* position  # the inverse of that
    cdef Part* part
    cdef Compressed lower  # the matrix below its diagonal, in that order, by sorted columns
    cdef Compressed filled  # the pattern of the filled columns; the others are empty
    cdef Supernode* supernode
    cdef int* supernode_of
    cdef int* rows  # of the supernodes
    cdef Py_ssize_t row_count

    # `matrix` has both triangles and no diagonal; see `minimum_degree` for `group`. The more
    # factorizations are expected, the longer a good order is looked for.
    # Returns False, and leaves the object useless, if the control expires.
    cdef int analyze(self, const Compressed* matrix, const int* group, int factorizations, Control control) except -1
    # Fill the values of `lower` from a matrix with the pattern that was analyzed.
    cdef int permute(self, const Compressed* matrix, bint with_indices=*) except -1 nogil

    cdef EliminationTree choose_order(self, const Compressed* matrix, const int* group, int factorizations,
                                      Control control)
    cdef int count_lower(self, const Compressed* matrix) except -1 nogil
    cdef int partition(self, EliminationTree tree) except -1 nogil
    cdef int reserve_rows(self, EliminationTree tree) except -1 nogil
    cdef int list_rows(self, const Compressed* matrix, const int* parent) except -1 nogil

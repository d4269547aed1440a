cimport cython

from qpcore.matrix.elimination_tree cimport EliminationTree
from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum:
    WIDEST_SUPERNODE = 192


cdef struct Supernode:
    # Columns first..first+width-1 of L share one list of `height` rows, their own among them.
    int first
    int width
    int height
    Py_ssize_t rows  # where that list begins
    Py_ssize_t values  # where the height by width panel begins, stored by columns


@cython.final
cdef class Symbolic(Arena):
    # The order and the pattern of L for a sparse symmetric matrix: all that its values leave alone.
    cdef readonly int size, supernodes, tallest
    cdef readonly double nonzeros, operations  # of L, and of one factorization
    cdef readonly bint dissected
    cdef Py_ssize_t storage
    cdef int* order  # the node that is eliminated k-th
    cdef Compressed lower  # the matrix below its diagonal, in that order, by columns; a Schedule frees `index`
    cdef Supernode* supernode
    cdef int* supernode_of
    cdef int* rows
    cdef EliminationTree tree  # owns `order` and the next three
    cdef int* parent
    cdef int* count
    cdef int* position

    # `matrix` has both triangles and no diagonal; see `minimum_degree` for `group`. The more
    # factorizations are expected, the longer a good order is looked for.
    # Returns False, and leaves the object useless, if the control expires.
    cdef int analyze(self, const Compressed* matrix, const int* group, int factorizations, Control control) except -1
    # Fill `lower` from a matrix with the pattern that was analyzed.
    cdef void permute(self, const Compressed* matrix) noexcept nogil

    cdef int choose_order(self, const Compressed* matrix, const int* group, int factorizations,
                          Control control) except -1
    cdef int hoist_short_columns(self) except -1 nogil
    cdef int partition(self) except -1 nogil
    cdef int list_rows(self, const Compressed* matrix) except -1 nogil

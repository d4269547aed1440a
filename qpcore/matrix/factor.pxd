cimport cython

from qpcore.matrix.symbolic cimport Supernode, Symbolic
from qpcore.support.memory cimport Arena


cdef enum:
    SCALAR_WIDTH = 2  # supernodes up to this wide, or ...
    SCALAR_AREA = 48  # ... with no more entries than this, are worked in plain loops


@cython.final
cdef class Factor(Arena):
    # L and D of a matrix L D L', in the order and the panels of a Symbolic, and the solves with them.
    cdef Symbolic pattern
    cdef double* values
    cdef double* pivot
    cdef double* inverse_pivot  # 0 for a node that is left out

    # Doubles that a solve needs beside its right-hand sides. Callers with one each may solve at the same time.
    cdef Py_ssize_t work_size(self, int count) noexcept nogil
    # Overwrite `count` right-hand sides, one after the other in x. Each panel is read once for them all.
    cdef void solve(self, int count, double* x, double* work) noexcept nogil


cdef inline bint is_small(const Supernode* node) noexcept nogil:
    return node.width <= SCALAR_WIDTH or node.width * <Py_ssize_t>node.height <= SCALAR_AREA

cimport cython

from qpcore.matrix.schedule cimport Schedule
from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.symbolic cimport Symbolic
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


@cython.final
cdef class Factor(Arena):
    # L and D of a matrix L D L', in the order of a Symbolic, and the solves with them.
    # Short columns hold L D and not L. So the original ones are those of the matrix, and are never written.
    cdef Symbolic pattern
    cdef Schedule schedule
    cdef double* values  # the filled columns, the panels, and the spills
    cdef Compressed[2] short_columns  # by kind
    cdef double* inverse_pivot  # 0 for a node that is left out. It has the slots, as `work` does.
    cdef double* work
    cdef double* spare  # for the tallest panel, by part
    cdef double* vector  # of the current solve

    # Overwrite a right-hand side, on the control's threads.
    cdef void solve(self, double* x, Control control) noexcept nogil

    cdef void forward(self, int p) noexcept nogil
    cdef void backward(self, int p) noexcept nogil

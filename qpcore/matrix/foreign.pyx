"""A symmetric solver that is written in Python, behind the compiled interface."""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory

from qpcore.matrix.ldl cimport SymmetricSolver
from qpcore.matrix.sparse cimport Compressed, entries
from qpcore.support.control cimport Control


cdef class ForeignSolver(SymmetricSolver):
    """`solver` has analyze(values, indices, starts, grouped), factorize(diagonal) and solve(x).
    It must not keep the vectors that it is lent."""

    cdef object solver
    cdef int size

    def __cinit__(self, solver):
        self.solver = solver

    cdef object lend(self, const double* vector):
        return PyMemoryView_FromMemory(<char*>vector, self.size * sizeof(double), PyBUF_WRITE).cast("d")

    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        cdef int j, grouped = 0
        self.size = matrix.lines
        if group != NULL:
            for j in range(self.size):
                if group[j] >= 0:
                    grouped += 1
        self.solver.analyze(
            (<char*>matrix.value)[:entries(matrix) * sizeof(double)],
            (<char*>matrix.index)[:entries(matrix) * sizeof(int)],
            (<char*>matrix.start)[:(self.size + 1) * sizeof(int)],
            grouped,
        )
        return not control.expired()

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        with gil:
            self.replaced = self.solver.factorize(self.lend(diagonal))
        return not control.expired()

    cdef int solve(self, double* x) except -1 nogil:
        with gil:
            self.solver.solve(self.lend(x))
        return 0

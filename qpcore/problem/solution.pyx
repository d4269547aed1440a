"""An answer, or a start for another solve."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN
from libc.string cimport memcpy

from qpcore.matrix.intake cimport read_vector, require_finite
from qpcore.support.control cimport INACCURATE, INFEASIBLE, UNBOUNDED

cnp.import_array()


cdef Solution new_solution(int n, int m):
    cdef Solution solution = Solution.__new__(Solution)
    cdef Py_ssize_t total = n + m
    solution.n, solution.m, solution.status = n, m, INACCURATE
    solution.objective = solution.primal_residual = solution.dual_residual = solution.gap = NAN
    solution.point = solution.doubles(n + total + total // 8 + 1)
    solution.multiplier = solution.point + n
    solution.side = <signed char*>(solution.multiplier + total)
    solution.has_point = solution.has_sides = True
    return solution


def new_start(int n, int m, x, str x_name, sides, multipliers):
    """A checked copy of what a caller starts from. Any of the three parts may be None."""
    cdef Solution start = new_solution(n, m)
    cdef int j
    start.has_point, start.has_sides = x is not None, sides is not None
    if x is not None:
        read_vector(x, x_name, n, False, start.point)
        require_finite(start.point, n, x_name)
    if sides is not None:
        read_vector(sides, "warm_start", n + m, False, start.multiplier)
        for j in range(n + m):
            if start.multiplier[j] not in (-1, 0, 1):
                raise ValueError(f"warm_start[{j}] is {start.multiplier[j]}; a working set holds -1 (lower "
                                 "bound), 0 (inactive) or 1 (upper bound) for each variable and row")
            start.side[j], start.multiplier[j] = <signed char>start.multiplier[j], 0
    if multipliers is not None:
        read_vector(multipliers, "the multipliers of warm_start", n + m, False, start.multiplier)
        require_finite(start.multiplier, n + m, "the multipliers of warm_start")
    return start


@cython.final
cdef class Solution(Arena):
    cdef int reserve_ray(self) except -1 nogil:
        if self.ray == NULL:
            self.ray = self.doubles(self.n)
        return 0

    cdef object view(self, void* data, Py_ssize_t size, int kind):
        cdef cnp.npy_intp length = size
        array = cnp.PyArray_SimpleNewFromData(1, &length, kind, data)
        cnp.set_array_base(array, self)
        return array

    def copy(self):
        """The point, multipliers and working set."""
        cdef Solution other = new_solution(self.n, self.m)
        memcpy(other.point, self.point, <char*>(self.side + self.n + self.m) - <char*>self.point)
        return other

    @property
    def x(self):
        return self.view(self.point, self.n, cnp.NPY_DOUBLE)

    @property
    def y(self):
        return self.view(self.multiplier + self.n, self.m, cnp.NPY_DOUBLE)

    @property
    def z(self):
        return self.view(self.multiplier, self.n, cnp.NPY_DOUBLE)

    @property
    def sides(self):
        return self.view(self.side, self.n + self.m, cnp.NPY_INT8)

    @property
    def certificate(self):
        if self.status == UNBOUNDED:
            return self.view(self.ray, self.n, cnp.NPY_DOUBLE)
        return self.y if self.status == INFEASIBLE else None

"""An answer, or a start for another solve."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from qpcore.matrix.intake cimport read_vector, require_finite
from qpcore.support.control cimport INACCURATE

cnp.import_array()


cpdef Solution new_solution(int n, int m):
    cdef Solution solution = Solution.__new__(Solution)
    cdef Py_ssize_t total = n + m
    solution.n = n
    solution.m = m
    solution.outcome = UNFINISHED
    solution.status = INACCURATE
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
    start.has_point = x is not None
    start.has_sides = sides is not None
    if x is not None:
        read_vector(x, x_name, n, False, start.point)
        require_finite(start.point, n, x_name)
    if sides is not None:
        read_vector(sides, "warm_start", n + m, False, start.multiplier)
        for j in range(n + m):
            if start.multiplier[j] not in (-1, 0, 1):
                raise ValueError(f"warm_start[{j}] is {start.multiplier[j]}; a working set holds -1 (lower "
                                 "bound), 0 (inactive) or 1 (upper bound) for each variable and row")
            start.side[j] = <signed char>start.multiplier[j]
            start.multiplier[j] = 0
    if multipliers is not None:
        read_vector(multipliers, "the multipliers of warm_start", n + m, False, start.multiplier)
        require_finite(start.multiplier, n + m, "the multipliers of warm_start")
    return start


@cython.final
@cython.no_gc
cdef class Solution(Arena):
    cdef int reserve_ray(self) except -1 nogil:
        if self.ray == NULL:
            self.ray = self.doubles(self.n)
        return 0

    cpdef inherit(self, Solution other):
        self.outcome = other.outcome
        self.curvature = other.curvature
        self.met_negative_curvature = other.met_negative_curvature
        self.route = other.route
        self.refined = other.refined
        self.stopped = other.stopped
        self.may_be_infeasible = other.may_be_infeasible
        self.may_be_unbounded = other.may_be_unbounded
        self.has_run_off = other.has_run_off

    def set_ray(self, ray):
        self.reserve_ray()
        read_vector(ray, "ray", self.n, False, self.ray)

    @property
    def is_solved(self):
        return self.outcome == SOLVED

    @property
    def is_infeasible(self):
        return self.outcome == FARKAS

    @property
    def error(self):
        """The largest of the three residuals; infinite if they have not been measured."""
        cdef double total = self.primal_residual + self.dual_residual + self.gap
        return max(self.primal_residual, self.dual_residual, self.gap) if total == total else INFINITY

    @property
    def null_space_dimension(self):
        """The dimension of the working set's null space, or less if the set is dependent."""
        cdef int j, count = self.n
        for j in range(self.n + self.m):
            if self.side[j] != 0:
                count -= 1
        return max(count, 0)

    cdef object view(self, void* data, Py_ssize_t size, int kind):
        cdef cnp.npy_intp length = size
        array = cnp.PyArray_SimpleNewFromData(1, &length, kind, data)
        cnp.set_array_base(array, self)
        return array

    def copy(self):
        """The point, multipliers and working set, as a start that the method which found them recognizes."""
        cdef Solution other = new_solution(self.n, self.m)
        self.copy_to(other)
        return other

    cdef void copy_to(self, Solution other) noexcept:
        other.ticket = self.ticket
        memcpy(other.point, self.point, <char*>(self.side + self.n + self.m) - <char*>self.point)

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
    def ray_found(self):
        if self.ray == NULL or not (self.has_ray or self.outcome == RAY):
            return None
        return self.view(self.ray, self.n, cnp.NPY_DOUBLE)

    @property
    def certificate(self):
        return self.y if self.outcome == FARKAS else self.ray_found if self.outcome == RAY else None

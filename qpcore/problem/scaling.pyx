"""The scaled copy of a problem that the primal and block methods work on."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from qpcore.matrix.sparse cimport entries, new_compressed, transpose
from qpcore.problem.equilibration cimport bits, equilibrate, smaller_bound

cdef double DRIFT = 10  # bits by which typical data may move before the scale factors are chosen again


@cython.final
@cython.no_gc
cdef class Scaled(Arena):
    def __cinit__(self, Model model not None):
        model.A.compress()
        self.model = model
        self.n = model.n
        self.m = model.m
        self.total = model.n + model.m
        self.scale = self.doubles(self.total)
        self.c = self.doubles(self.n)
        self.lower, self.upper = self.doubles(self.total), self.doubles(self.total)
        self.cost_scale = equilibrate(model, self.scale)
        with nogil:
            self.scale_rows()
            self.scale_vectors()
        self.first_levels = self.levels

    def scale_factors(self):
        return (<char*>self.scale)[:self.total * sizeof(double)]

    cdef int scale_rows(self) except -1 nogil:
        cdef const Compressed* A = &self.model.A.columns
        cdef int i, j, e, n = self.n
        new_compressed(self, &self.columns, self.total, entries(A) + self.m)
        memcpy(self.columns.start, A.start, (n + 1) * sizeof(int))
        memcpy(self.columns.index, A.index, entries(A) * sizeof(int))
        for j in range(n):
            for e in range(A.start[j], A.start[j + 1]):
                self.columns.value[e] = A.value[e] * self.scale[j] / self.scale[n + A.index[e]]
        for i in range(self.m):
            e = entries(A) + i
            self.columns.index[e] = i
            self.columns.value[e] = -1
            self.columns.start[n + i + 1] = e + 1
        transpose(self, &self.columns, self.m, &self.rows)
        return 0

    cdef int scale_hessian(self) except -1:
        cdef const Compressed* Q = &self.model.Q.columns
        cdef int j, e
        cdef double factor
        if self.hessian.value != NULL:
            return 0
        self.model.Q.compress()
        self.hessian = Compressed(self.n, Q.start, Q.index, self.doubles(entries(Q)))
        for j in range(self.n):
            factor = self.scale[j] / self.cost_scale
            for e in range(Q.start[j], Q.start[j + 1]):
                self.hessian.value[e] = Q.value[e] * factor * self.scale[Q.index[e]]
        return 0

    cdef void scale_vectors(self) noexcept nogil:
        cdef double inverse = 1 / self.cost_scale, cost = 0, bound, total = 0
        cdef int j, count = 0
        for j in range(self.n):
            self.c[j] = self.model.c[j] * self.scale[j] * inverse
            cost = max(cost, fabs(self.c[j]))
        for j in range(self.total):
            inverse = 1 / self.scale[j]
            self.lower[j], self.upper[j] = self.model.lower[j] * inverse, self.model.upper[j] * inverse
            bound = smaller_bound(self.lower[j], self.upper[j])
            if bound:
                total = total + bits(bound)
                count = count + 1
        self.levels[0] = bits(cost) if cost else 0
        self.levels[1] = total / max(count, 1)

    cpdef bint load(self, Model model):
        if model.A is not self.model.A or model.Q is not self.model.Q:
            return False
        if model is not self.model:
            self.model = model
            self.scale_vectors()
        return max(fabs(self.levels[0] - self.first_levels[0]), fabs(self.levels[1] - self.first_levels[1])) < DRIFT

    cdef void export(self, const double* v, const double* multiplier, Solution solution) noexcept nogil:
        cdef int j
        if v != NULL:
            for j in range(self.n):
                solution.point[j] = v[j] * self.scale[j]
        if multiplier != NULL:
            for j in range(self.n, self.total):
                solution.multiplier[j] = multiplier[j - self.n] * self.cost_scale / self.scale[j]

"""The scaled copy of a problem that the primal and block methods work on."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from qpcore.matrix.kernels cimport largest
from qpcore.matrix.sparse cimport entries, new_compressed, transpose
from qpcore.problem.equilibration cimport bits, equilibrate, smaller_bound
from qpcore.problem.jacobi cimport equilibrate_by_curvature
from qpcore.support.tolerances cimport SUM_ROUNDING

cdef double DRIFT = 10  # bits by which typical data may move before the scale factors are chosen again
cdef double JACOBI_DRIFT = 20  # the same where they come from Q, since c and the bounds then set only a common factor


cdef bint copy_values(Matrix source, Compressed* target, int columns) noexcept nogil:
    """False if the source has an entry that the target has no place for. Both have sorted indices."""
    cdef const Compressed* given = &source.columns
    cdef Py_ssize_t count = 0
    cdef int j, e, k
    for j in range(columns):
        if source.dense != NULL:
            for e in range(target.start[j], target.start[j + 1]):
                target.value[e] = source.dense[<Py_ssize_t>target.index[e] * columns + j]
                if target.value[e] != 0:
                    count += 1
            continue
        k = given.start[j]
        for e in range(target.start[j], target.start[j + 1]):
            target.value[e] = 0
            if k < given.start[j + 1] and given.index[k] == target.index[e]:
                target.value[e] = given.value[k]
                k += 1
        count += k - given.start[j]
    return count == (source.dense_nonzeros if source.dense != NULL else entries(given))


cdef int* places_in_transpose(Arena arena, const Compressed* matrix, const Compressed* transposed) except NULL:
    cdef int* place = arena.ints(entries(matrix))
    cdef int* cursor = arena.ints(transposed.lines)
    cdef int e
    memcpy(cursor, transposed.start, transposed.lines * sizeof(int))
    for e in range(entries(matrix)):
        place[e] = cursor[matrix.index[e]]
        cursor[matrix.index[e]] += 1
    arena.discard(cursor)
    return place


@cython.final
@cython.no_gc
cdef class Scaled(Arena):
    def __cinit__(self, Model model not None, bint by_curvature=False):
        model.A.compress()
        self.model = model
        self.n = model.n
        self.m = model.m
        self.total = model.n + model.m
        self.scale = self.doubles(self.total)
        self.c = self.doubles(self.n)
        self.lower, self.upper = self.doubles(self.total), self.doubles(self.total)
        self.cost_scale = equilibrate_by_curvature(model, self.scale) if by_curvature else 0
        self.by_curvature = self.cost_scale != 0
        self.cost_scale = self.cost_scale or equilibrate(model, self.scale)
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
        self.hessian_pattern = self.model.Q
        self.hessian = Compressed(self.n, Q.start, Q.index, self.doubles(entries(Q)))
        for j in range(self.n):
            factor = self.scale[j] / self.cost_scale
            for e in range(Q.start[j], Q.start[j + 1]):
                self.hessian.value[e] = Q.value[e] * factor * self.scale[Q.index[e]]
        self.first_curvature = largest(entries(Q), self.hessian.value)
        return 0

    cdef void scale_vectors(self) noexcept nogil:
        cdef double inverse = 1 / self.cost_scale, cost = 0, bound, total = 0, most = 0, demand = 0
        cdef int j, count = 0
        for j in range(self.n):
            self.c[j] = self.model.c[j] * self.scale[j] * inverse
            cost = max(cost, fabs(self.c[j]))
        for j in range(self.total):
            inverse = 1 / self.scale[j]
            self.lower[j], self.upper[j] = self.model.lower[j] * inverse, self.model.upper[j] * inverse
            bound = smaller_bound(self.lower[j], self.upper[j])
            demand = max(demand, self.lower[j], -self.upper[j])
            if bound:
                total = total + bits(bound)
                count = count + 1
                most = max(most, bound)
        # Bounds that are all below the rounding of x are zeros with rounding errors, and set no scale.
        self.bound_size = min(most, 1) if self.by_curvature and most > SUM_ROUNDING else 1
        if self.by_curvature:  # only the largest cost or demand has set the scale; converged residuals move the mean
            self.levels[0], self.levels[1] = bits(max(cost, demand) or 1), 0
        else:
            self.levels[0], self.levels[1] = bits(cost) if cost else 0, total / max(count, 1)

    cpdef bint load(self, Model model):
        if model.A is not self.model.A or model.Q is not self.model.Q:
            return False
        if model is not self.model:
            self.model = model
            self.scale_vectors()
        return max(fabs(self.levels[0] - self.first_levels[0]),
                   fabs(self.levels[1] - self.first_levels[1])) < (JACOBI_DRIFT if self.by_curvature else DRIFT)

    cdef bint take_values(self, Model model) except -1:
        cdef Compressed* A = &self.columns
        cdef Compressed* Q = &self.hessian
        cdef int j, e, n = self.n
        if model.n != n or model.m != self.m:
            return False
        if model.A is not self.model.A:
            if not copy_values(model.A, A, n):
                return False
            if self.place_in_rows == NULL:
                self.place_in_rows = places_in_transpose(self, A, &self.rows)
            for j in range(n):
                for e in range(A.start[j], A.start[j + 1]):
                    A.value[e] *= self.scale[j] / self.scale[n + A.index[e]]
                    self.rows.value[self.place_in_rows[e]] = A.value[e]
        if model.Q is not self.model.Q:
            if not copy_values(model.Q, Q, n):
                return False
            for j in range(n):
                for e in range(Q.start[j], Q.start[j + 1]):
                    Q.value[e] *= self.scale[j] * self.scale[Q.index[e]] / self.cost_scale
        self.model = model
        self.scale_vectors()
        cdef double curvature = largest(entries(Q), Q.value)
        if curvature and fabs(bits(curvature) - bits(self.first_curvature)) > DRIFT:
            return False
        return bits(largest(entries(A), A.value) or 1) < DRIFT and self.load(model)

    cdef void export(self, const double* v, const double* multiplier, Solution solution) noexcept nogil:
        cdef int j
        if v != NULL:
            for j in range(self.n):
                solution.point[j] = v[j] * self.scale[j]
        if multiplier != NULL:
            for j in range(self.n, self.total):
                solution.multiplier[j] = multiplier[j - self.n] * self.cost_scale / self.scale[j]

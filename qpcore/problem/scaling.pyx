"""Choice of units, so that tolerances mean the same however the caller scaled the problem.

The work is done on base-2 logarithms. Geometric passes balance A. That leaves one factor free in
each connected part of A, the size of its x, which the bounds and the costs then settle.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from qpcore.matrix.sparse cimport entries, new_compressed, transpose

cdef enum:
    MOST_PASSES = 12
    SPAN = 20  # bits below a line's largest entry at which entries stop pulling on its scale
    DRIFT = 10  # bits by which typical data may move before the units are chosen again
    SLACK = 6  # bits by which a part's x may look smaller than 1 for the sake of its cost
    WIDEST = 400  # no unit's exponent exceeds this, so that none overflows


cdef inline double bits(double value) noexcept nogil:
    """log2 |value| to within 0.09, and exact for a power of two."""
    cdef int64_t pattern
    value = fabs(value)
    memcpy(&pattern, &value, sizeof(double))
    return <double>pattern * (1.0 / 4503599627370496.0) - 1023


cdef inline double power_of_two(double exponent) noexcept nogil:
    cdef int64_t pattern = <int64_t>(min(max(exponent, -WIDEST), WIDEST) + 1023.5) << 52
    cdef double value
    memcpy(&value, &pattern, sizeof(double))
    return value


cdef struct Mean:
    double total
    double count


cdef inline void add_sample(Mean* mean, double sample) noexcept nogil:
    mean.total += sample
    mean.count += 1


cdef inline double average(Mean mean, double absent) noexcept nogil:
    return mean.total / mean.count if mean.count else absent


cdef struct Part:
    Mean bound  # of the rows, or failing those of the variables
    Mean variable_bound
    Mean cost
    Mean curvature
    int size
    bint has_rows
    double shift


@cython.final
cdef class Units(Arena):
    """Finds the logarithm of each unit."""

    cdef Model model
    cdef const Compressed* A
    cdef float* entry
    cdef double* log
    cdef double* least
    cdef double* most
    cdef int* root
    cdef Part* part
    cdef double cost

    def __cinit__(self, Model model):
        self.model, self.A = model, &model.A.columns
        self.entry = <float*>self.allocate(entries(self.A) * sizeof(float))
        self.log, self.root = self.doubles(model.n + model.m), self.ints(model.n + model.m)
        self.least, self.most = self.doubles(model.m), self.doubles(model.m)

    cdef int choose(self) except -1 nogil:
        cdef int e, _
        for e in range(entries(self.A)):
            self.entry[e] = <float>bits(self.A.value[e])
        for _ in range(MOST_PASSES):
            self.balance_rows(0.5)
            if self.balance_columns() < 0.75:
                break
        for e in range(self.model.n):
            self.log[e] = floor(self.log[e] + 0.5)
        self.balance_rows(1)
        cdef int parts = self.find_parts()
        self.part = <Part*>self.allocate(parts * sizeof(Part))
        self.survey_parts()
        self.shift_parts(parts)
        return 0

    cdef void balance_rows(self, double toward_largest) noexcept nogil:
        cdef int i, j, e, n = self.model.n
        cdef double size
        for i in range(self.model.m):
            self.least[i], self.most[i] = INFINITY, -INFINITY
        for j in range(n):
            for e in range(self.A.start[j], self.A.start[j + 1]):
                i, size = self.A.index[e], self.entry[e] + self.log[j]
                self.least[i], self.most[i] = min(self.least[i], size), max(self.most[i], size)
        for i in range(self.model.m):
            if self.most[i] > -INFINITY:
                self.log[n + i] = self.most[i] - (1 - toward_largest) * min(self.most[i] - self.least[i], SPAN)

    cdef double balance_columns(self) noexcept nogil:
        """Returns the largest change."""
        cdef int j, e, n = self.model.n
        cdef double size, least, most, change = 0
        for j in range(n):
            least, most = INFINITY, -INFINITY
            for e in range(self.A.start[j], self.A.start[j + 1]):
                size = self.entry[e] - self.log[n + self.A.index[e]]
                least, most = min(least, size), max(most, size)
            if most > -INFINITY:
                size = 0.5 * min(most - least, SPAN) - most
                change = max(change, fabs(size - self.log[j]))
                self.log[j] = size
        return change

    cdef inline int find(self, int j) noexcept nogil:
        while self.root[j] != j:
            self.root[j] = self.root[self.root[j]]
            j = self.root[j]
        return j

    cdef int find_parts(self) noexcept nogil:
        """Leave the number of each variable's and row's part in `root`, and return how many there are."""
        cdef int j, e, one, other, n = self.model.n, parts = 0
        for j in range(n + self.model.m):
            self.root[j] = j
        for j in range(n):
            one = j
            for e in range(self.A.start[j], self.A.start[j + 1]):
                other = self.find(n + self.A.index[e])
                self.root[max(one, other)] = min(one, other)
                one = min(one, other)
        for j in range(n + self.model.m):  # a link always points to a smaller index
            if self.root[j] == j:
                self.root[j] = parts
                parts += 1
            else:
                self.root[j] = self.root[self.root[j]]
        return parts

    cdef void survey_parts(self) noexcept nogil:
        cdef const Compressed* Q = &self.model.Q.columns
        cdef int j, e, n = self.model.n
        cdef double bound
        cdef Part* part
        for j in range(n + self.model.m):
            part = self.part + self.root[j]
            part.has_rows |= j >= n
            bound = smaller_bound(self.model.lower[j], self.model.upper[j])
            if bound:
                add_sample(&part.bound if j >= n else &part.variable_bound, bits(bound) - self.log[j])
        for j in range(n):
            part = self.part + self.root[j]
            part.size += 1
            if self.model.c[j]:
                add_sample(&part.cost, bits(self.model.c[j]) + self.log[j])
            for e in range(Q.start[j], Q.start[j + 1]):
                if Q.index[e] == j:
                    add_sample(&part.curvature, bits(Q.value[e]) + 2 * self.log[j])

    cdef void shift_parts(self, int parts) noexcept nogil:
        """Size each part's x from its own data, average the costs that result, and match them."""
        cdef Mean level = Mean(0, 0)
        cdef double cost, curvature, natural, matched
        cdef Part* part
        cdef int k
        for k in range(parts):
            part = self.part + k
            cost, curvature = average(part.cost, -INFINITY), average(part.curvature, -INFINITY)
            natural = cost - curvature if part.cost.count and part.curvature.count else INFINITY
            part.shift = average(part.bound, min(average(part.variable_bound, INFINITY), natural))
            if isfinite(part.shift) and (part.cost.count or part.curvature.count):
                level.total += part.size * max(cost + part.shift, curvature + 2 * part.shift)
                level.count += part.size
        if not level.count:  # nothing says how large x is, so take the caller's word
            for k in range(parts):
                part = self.part + k
                if part.cost.count or part.curvature.count:
                    add_sample(&level, max(average(part.cost, -INFINITY), average(part.curvature, -INFINITY)))
        self.cost = average(level, 0)
        for k in range(parts):
            part = self.part + k
            matched = min(self.cost - average(part.cost, -INFINITY),
                          0.5 * (self.cost - average(part.curvature, -INFINITY)))
            if isfinite(matched):
                part.shift = min(matched, part.shift + SLACK) if part.has_rows else matched
            part.shift = floor(part.shift + 0.5) if isfinite(part.shift) else 0
        for k in range(self.model.n + self.model.m):
            self.log[k] += self.part[self.root[k]].shift


cdef inline double smaller_bound(double lower, double upper) noexcept nogil:
    """The least nonzero finite magnitude of the two, or 0."""
    cdef double least = min(fabs(lower) if lower else INFINITY, fabs(upper) if upper else INFINITY)
    return least if least < INFINITY else 0


@cython.final
cdef class Scaled(Arena):
    def __cinit__(self, Model model not None, Model guide=None):
        """A `guide` with the same constraints stands in for the model when the units are chosen."""
        cdef int j
        model.A.compress()
        model.Q.compress()
        self.model, self.n, self.m, self.total = model, model.n, model.m, model.n + model.m
        if guide is not None:
            guide.Q.compress()
        cdef Units units = Units(model if guide is None else guide)
        with nogil:
            self.unit, self.c = self.doubles(self.total), self.doubles(self.n)
            self.lower, self.upper = self.doubles(self.total), self.doubles(self.total)
            units.choose()
            for j in range(self.total):
                self.unit[j] = power_of_two(units.log[j])
            self.cost_unit = power_of_two(units.cost)
            self.scale_matrices()
            self.scale_vectors(self.first_levels)

    cdef int scale_matrices(self) except -1 nogil:
        cdef const Compressed* A = &self.model.A.columns
        cdef const Compressed* Q = &self.model.Q.columns
        cdef int i, j, e, n = self.n
        cdef double factor
        new_compressed(self, &self.columns, self.total, entries(A) + self.m)
        memcpy(self.columns.start, A.start, (n + 1) * sizeof(int))
        memcpy(self.columns.index, A.index, entries(A) * sizeof(int))
        for j in range(n):
            for e in range(A.start[j], A.start[j + 1]):
                self.columns.value[e] = A.value[e] * self.unit[j] / self.unit[n + A.index[e]]
        for i in range(self.m):
            e = entries(A) + i
            self.columns.index[e], self.columns.value[e], self.columns.start[n + i + 1] = i, -1, e + 1
        transpose(self, &self.columns, self.m, &self.rows)
        self.hessian = Compressed(n, Q.start, Q.index, self.doubles(entries(Q)))
        for j in range(n):
            factor = self.unit[j] / self.cost_unit
            for e in range(Q.start[j], Q.start[j + 1]):
                self.hessian.value[e] = Q.value[e] * factor * self.unit[Q.index[e]]
        return 0

    cdef void scale_vectors(self, double* levels) noexcept nogil:
        """`levels` receives the logarithms of the largest cost and of the typical bound."""
        cdef Mean bounds = Mean(0, 0)
        cdef double inverse = 1 / self.cost_unit, cost = 0, bound
        cdef int j
        for j in range(self.n):
            self.c[j] = self.model.c[j] * self.unit[j] * inverse
            cost = max(cost, fabs(self.c[j]))
        for j in range(self.total):
            inverse = 1 / self.unit[j]
            self.lower[j], self.upper[j] = self.model.lower[j] * inverse, self.model.upper[j] * inverse
            bound = smaller_bound(self.lower[j], self.upper[j])
            if bound:
                add_sample(&bounds, bits(bound))
        levels[0], levels[1] = bits(cost) if cost else 0, average(bounds, 0)

    cpdef bint load(self, Model model):
        cdef double[2] levels
        if model is self.model:
            return True
        if model.A is not self.model.A or model.Q is not self.model.Q:
            return False
        self.model = model
        self.scale_vectors(levels)
        return max(fabs(levels[0] - self.first_levels[0]), fabs(levels[1] - self.first_levels[1])) < DRIFT

    cdef void export(self, const double* v, const double* multiplier, Solution solution) noexcept nogil:
        cdef int j
        if v != NULL:
            for j in range(self.n):
                solution.point[j] = v[j] * self.unit[j]
        if multiplier != NULL:
            for j in range(self.n, self.total):
                solution.multiplier[j] = multiplier[j - self.n] * self.cost_unit / self.unit[j]

"""Scale factors, so that tolerances mean the same however the caller scaled the problem.

The work is done on base-2 logarithms. Geometric passes balance A. That leaves one factor free in
each connected part of A, the size of its x, which the bounds and the costs then settle. Sizes are
medians, because real data holds both rounding dust and huge stand-ins for infinity.
"""

cimport cython
from libc.math cimport isfinite

from qpcore.matrix.sparse cimport Compressed, entries, find_root
from qpcore.support.memory cimport Arena

cdef enum:
    MOST_PASSES = 12
    SPAN = 20  # bits below the largest of their kind at which numbers stop pulling on a scale
    DUST = 30  # bits below the other signs of x's size at which a right-hand side is taken for rounding
    STIFF = 8  # bits by which a diagonal entry of Q may exceed the typical cost
    SLACK = 6  # bits by which a part's x may look smaller than 1 for the sake of its cost

cdef enum Kind:
    DEMAND  # bounds that 0 violates, so that x has to be that large
    BOUND
    COST
    CURVATURE


cdef struct Part:
    int end  # of its members
    int variables
    int curved  # variables with a diagonal entry in Q
    double cost
    double curvature
    double shift


cdef double equilibrate(Model model, double* scale) except -1:
    cdef Equilibration equilibration = Equilibration(model)
    cdef int j
    with nogil:
        equilibration.choose()
        for j in range(model.n + model.m):
            scale[j] = power_of_two(equilibration.log[j])
    return power_of_two(equilibration.cost)


cdef inline double nearest(double exponent) noexcept nogil:
    return <int>(exponent + 100000.5) - 100000


cdef double median(int count, double* samples, double absent) noexcept nogil:
    """By Hoare's selection, which reorders the samples."""
    cdef int i, j, low = 0, high = count - 1, middle = count // 2
    cdef double pivot
    while low < high:
        i = low
        j = high
        pivot = samples[middle]
        while i <= j:
            while samples[i] < pivot:
                i += 1
            while samples[j] > pivot:
                j -= 1
            if i <= j:
                samples[i], samples[j] = samples[j], samples[i]
                i = i + 1
                j = j - 1
        if j < middle:
            low = i
        if i > middle:
            high = j
    return samples[middle] if count else absent


@cython.final
@cython.no_gc
cdef class Equilibration(Arena):
    cdef Model model
    cdef const Compressed* A
    cdef float* entry
    cdef double* log
    cdef double* least
    cdef double* most
    cdef double* diagonal  # of the Hessian
    cdef double* slope  # the gradient at 0, but for its sign
    cdef double* samples
    cdef int* root
    cdef int* members
    cdef Part* part
    cdef double cost

    def __cinit__(self, Model model):
        cdef int total = model.n + model.m
        self.model = model
        self.A = &model.A.columns
        self.entry = <float*>self.allocate(entries(self.A) * sizeof(float))
        self.log = self.doubles(total)
        self.samples = self.doubles(total)
        self.diagonal = self.doubles(model.n)
        self.slope = self.doubles(model.n)
        self.root = self.ints(total)
        self.members = self.ints(total)
        self.least, self.most = self.doubles(model.m), self.doubles(model.m)

    cdef int choose(self) except -1 nogil:
        cdef int j, e, _
        for j in range(self.model.n):
            self.slope[j] = -self.model.c[j]
            self.diagonal[j] = self.model.Q.diagonal_entry(j)
        if self.model.C is not None:
            self.model.C.add_column_squares(self.diagonal)
            self.model.C.add_transposed(self.model.d, self.slope)
        for e in range(entries(self.A)):
            self.entry[e] = <float>bits(self.A.value[e])
        for _ in range(MOST_PASSES):
            self.balance_rows(0.5)
            if self.balance_columns() < 0.75:
                break
        self.balance_rows(1)
        cdef int parts = self.find_parts()
        self.list_members(parts)
        self.shift_parts(parts)
        for j in range(self.model.n):  # a variable whose column is all but zero is governed by Q
            if self.diagonal[j]:
                self.log[j] = min(self.log[j], 0.5 * (self.cost + STIFF - bits(self.diagonal[j])))
            self.log[j] = nearest(self.log[j])
        self.balance_rows(1)
        return 0

    cdef void balance_rows(self, double toward_largest) noexcept nogil:
        cdef int i, j, e, n = self.model.n
        cdef double size
        for i in range(self.model.m):
            self.least[i], self.most[i] = INFINITY, -INFINITY
        for j in range(n):
            for e in range(self.A.start[j], self.A.start[j + 1]):
                i = self.A.index[e]
                size = self.entry[e] + self.log[j]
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

    cdef int find_parts(self) noexcept nogil:
        """Leave the number of each variable's and row's part in `root`, and return how many there are."""
        cdef int j, e, one, other, n = self.model.n, parts = 0
        for j in range(n + self.model.m):
            self.root[j] = j
        for j in range(n):
            one = j
            for e in range(self.A.start[j], self.A.start[j + 1]):
                other = find_root(self.root, n + self.A.index[e])
                self.root[max(one, other)] = min(one, other)
                one = min(one, other)
        for j in range(n + self.model.m):  # a link always points to a smaller index
            if self.root[j] == j:
                self.root[j] = parts
                parts += 1
            else:
                self.root[j] = self.root[self.root[j]]
        return parts

    cdef int list_members(self, int parts) except -1 nogil:
        cdef int j, k, count = 0
        self.part = <Part*>self.allocate(parts * sizeof(Part))
        for j in range(self.model.n + self.model.m):
            self.part[self.root[j]].end += 1
            if j < self.model.n:
                self.part[self.root[j]].variables += 1
            if j < self.model.n and self.diagonal[j] != 0:
                self.part[self.root[j]].curved += 1
        for k in range(parts):
            count, self.part[k].end = count + self.part[k].end, count
        for j in range(self.model.n + self.model.m):
            self.members[self.part[self.root[j]].end] = j
            self.part[self.root[j]].end += 1
        return 0

    cdef double typical(self, Kind kind, int first, int end, double absent) noexcept nogil:
        """The median size of one kind of number over some members, as scaled so far."""
        cdef int j, k, count = 0, kept = 0
        cdef double value, most = -INFINITY
        for k in range(first, end):
            j = self.members[k]
            if kind <= BOUND:
                value = smaller_bound(self.model.lower[j], self.model.upper[j])
                if (self.model.lower[j] > 0 or self.model.upper[j] < 0) != (kind == DEMAND):
                    continue
            elif j < self.model.n:
                value = self.slope[j] if kind == COST else self.diagonal[j]
            else:
                break
            if value:
                self.samples[count] = bits(value) + self.log[j] * (-1 if kind <= BOUND else 1 if kind == COST else 2)
                most = max(most, self.samples[count])
                count += 1
        if kind != DEMAND:
            return median(count, self.samples, absent)
        for k in range(count):  # right-hand sides that should be 0 may be dust, and the majority
            self.samples[kept] = self.samples[k]
            if self.samples[k] > most - SPAN:
                kept += 1
        return median(kept, self.samples, absent)

    cdef double zero_row_size(self) noexcept nogil:
        """A zero row has no scale. Its factor makes the feasibility tolerance the rounding in the other bounds."""
        cdef double most = 0
        cdef int j
        for j in range(self.model.n, self.model.n + self.model.m):
            most = max(most, smaller_bound(self.model.lower[j], self.model.upper[j]))
        return bits(min(max(1e-5 * most, 1e-7), 1.0))

    cdef void shift_parts(self, int parts) noexcept nogil:
        """Size each part's x from its own data, take the typical cost that results, and match the parts to it."""
        cdef double demand, matched, idle_row = self.zero_row_size()
        cdef Part* part
        cdef int j, k, first = 0, count = 0, guessed
        for k in range(parts):
            part = self.part + k
            part.cost = self.typical(COST, first, part.end, -INFINITY)
            part.curvature = self.typical(CURVATURE, first, part.end, -INFINITY)
            part.shift = self.typical(BOUND, first, part.end, INFINITY)
            if isfinite(part.cost + part.curvature) and (2 * part.curved > part.variables or part.shift == INFINITY):
                part.shift = min(part.shift, part.cost - part.curvature)
            demand = self.typical(DEMAND, first, part.end, -INFINITY)
            if isfinite(demand) and not demand + DUST < part.shift < INFINITY:
                part.shift = demand
            first = part.end
        for guessed in range(2):  # if nothing says how large x is, take the caller's word
            for j in range(self.model.n):
                part = self.part + self.root[j]
                demand = 0 if guessed else part.shift
                self.samples[count] = max(part.cost + demand, part.curvature + 2 * demand)
                if isfinite(self.samples[count]) != 0:
                    count += 1
            if count:
                break
        self.cost = nearest(median(count, self.samples, 0))
        first = 0
        for k in range(parts):
            part = self.part + k
            matched = min(self.cost - part.cost, 0.5 * (self.cost - part.curvature))
            if isfinite(matched):
                part.shift = (matched if part.end - first == part.variables or matched > part.shift + DUST
                              else min(matched, part.shift + SLACK))
            if part.variables == 0:
                part.shift = idle_row
            elif not isfinite(part.shift):
                part.shift = 0
            first = part.end
        for j in range(self.model.n + self.model.m):
            self.log[j] += self.part[self.root[j]].shift

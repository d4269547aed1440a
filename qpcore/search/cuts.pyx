"""Triangle inequalities for the lifted relaxation."""

cimport cython
from libc.math cimport fabs

cdef double LEAST_VIOLATION = 1e-3

cdef enum:
    NEW_CUTS = 12  # in a round, for each row of Y
    MOST_CUTS = 120  # likewise, in all
    SWEEPS = 4  # forth and back; a rougher projection can make the iteration diverge
    LEVELS = 64  # of the histogram that picks the most violated


@cython.final
cdef class Cuts(Arena):
    def __cinit__(self, int order):
        self.order = order
        self.room = MOST_CUTS * order
        self.cut = <Cut*>self.allocate(self.room * sizeof(Cut))
        self.candidate = <Cut*>self.allocate(<Py_ssize_t>order * order * sizeof(Cut))

    cdef int add(self, int a, int b, int c, int kind, double multiplier) except -1 nogil:
        """Bits 0 and 1 of `kind` make the first two signs negative."""
        if self.count == self.room:
            return 0
        cdef Cut* cut = self.cut + self.count
        cut.node[0], cut.node[1], cut.node[2] = a, b, c
        cut.entry[0], cut.entry[1], cut.entry[2] = a * self.order + b, a * self.order + c, b * self.order + c
        cut.sign[0], cut.sign[1] = 1 - 2 * (kind & 1), 1 - (kind & 2)
        cut.sign[2] = cut.sign[0] * cut.sign[1]
        cut.multiplier = multiplier
        self.count += 1
        return 0

    cdef void project(self, double* Y) noexcept nogil:
        cdef Cut* cut
        cdef double slack, change
        cdef int k, i, sweep
        self.spread(1, Y)
        for sweep in range(SWEEPS):
            for k in range(self.count):
                cut = self.cut + (self.count - 1 - k if sweep & 1 else k)
                slack = 1
                for i in range(3):
                    slack += cut.sign[i] * Y[cut.entry[i]]
                change = max(-slack * (1.0 / 3), -cut.multiplier)
                cut.multiplier += change
                for i in range(3):
                    Y[cut.entry[i]] += change * cut.sign[i]

    cdef double spread(self, double factor, double* Y) noexcept nogil:
        cdef double total = 0
        cdef int k, i
        for k in range(self.count):
            total += self.cut[k].multiplier
            for i in range(3):
                Y[self.cut[k].entry[i]] += factor * self.cut[k].multiplier * self.cut[k].sign[i]
        return total

    cdef void rescale(self, double factor) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.cut[k].multiplier *= factor

    cdef int separate(self, const double* Y) except -1 nogil:
        cdef int[<int>LEVELS + 1] histogram
        cdef int k, level, kept = 0, wanted = NEW_CUTS * self.order, found = self.find_candidates(Y)
        cdef double most = LEAST_VIOLATION
        cdef Cut* cut
        for k in range(self.count):
            self.cut[kept] = self.cut[k]
            if self.cut[k].multiplier > 0:
                kept += 1
        self.count = kept
        for k in range(found):
            most = max(most, self.candidate[k].multiplier)
        for level in range(LEVELS + 1):
            histogram[level] = 0
        for k in range(found):
            histogram[<int>(LEVELS * self.candidate[k].multiplier / most)] += 1
        level = LEVELS
        while level > 0 and wanted > histogram[level]:
            wanted -= histogram[level]
            level -= 1
        for k in range(found):
            cut = self.candidate + k
            if LEVELS * cut.multiplier >= level * most:
                self.add(cut.node[0], cut.node[1], cut.node[2], cut.entry[0], 0)
        return self.count - kept

    cdef int find_candidates(self, const double* Y) noexcept nogil:
        """For each pair b < c, its most violated product of bounds, and its most violated triangle."""
        cdef int a, b, c, best, found = 0, order = self.order
        cdef double corner, worst, violation
        cdef const double* from_b
        cdef const double* from_c
        for b in range(1, order):
            for c in range(b + 1, order):
                from_b, from_c = Y + b * order, Y + c * order
                corner = from_b[c]
                best = 0
                worst = LEAST_VIOLATION
                for a in range(b):
                    violation = max(fabs(from_b[a] + from_c[a]) - corner, fabs(from_b[a] - from_c[a]) + corner) - 1
                    if violation > worst and a:
                        best, worst = a, violation
                    elif violation > worst:
                        found += describe(self.candidate + found, 0, b, c, from_b[0], from_c[0], corner, violation)
                if best:
                    found += describe(self.candidate + found, best, b, c, from_b[best], from_c[best], corner, worst)
        return found


cdef inline int describe(Cut* cut, int a, int b, int c, double ab, double ac, double bc,
                         double violation) noexcept nogil:
    """A candidate, with its kind in place of its first entry."""
    cut.node[0], cut.node[1], cut.node[2] = a, b, c
    if fabs(ab + ac) - bc >= fabs(ab - ac) + bc:
        cut.entry[0] = 3 if ab + ac > 0 else 0
    else:
        cut.entry[0] = 1 if ab > ac else 2
    cut.multiplier = violation
    return 1

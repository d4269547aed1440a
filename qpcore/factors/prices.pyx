"""The working set with its multipliers and pricing weights."""

cimport cython

from qpcore.matrix.kernels cimport best_score


@cython.final
cdef class Prices(Arena):
    def __cinit__(self, int total, Rule rule):
        self.total = total
        self.rule = rule
        self.state = self.flags(total)
        self.reduced_cost = self.doubles(total)
        self.weight = self.doubles(total)
        self.score = <float*>self.allocate(total * sizeof(float))

    cdef void rescore_all(self) noexcept nogil:
        cdef int j
        for j in range(self.total):
            rescore(self, j)

    cdef void reset_weights(self) noexcept nogil:
        cdef int j
        for j in range(self.total):
            self.weight[j] = 1

    cdef int best(self) noexcept nogil:
        return best_score(self.total, self.score)

    cdef int candidates(self) noexcept nogil:
        cdef int j, count = 0
        for j in range(self.total):
            count += 1 if self.score[j] > 0 else 0
        return count

    cdef int first(self) noexcept nogil:
        cdef int j
        for j in range(self.total):
            if self.score[j] > 0:
                return j
        return -1

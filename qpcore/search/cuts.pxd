cimport cython

from qpcore.support.memory cimport Arena


cdef struct Cut:
    # 1 + sign[0] Y[a, b] + sign[1] Y[a, c] + sign[2] Y[b, c] >= 0 for a < b < c, the signs' product being 1.
    int[3] node  # a, b, c
    int[3] entry  # where those three are in the lower triangle of Y
    float[3] sign
    double multiplier


@cython.final
cdef class Cuts(Arena):
    # A pool of triangle inequalities. They hold for Y = ss' with s[0] = 1 and every |s[j]| <= 1, since they are
    # multilinear and hold at the corners. Those with a = 0 are the products of pairs of bounds (McCormick's).
    cdef int order, count, room
    cdef Cut* cut
    cdef Cut* candidate  # the most violated for each pair; its multiplier is the violation

    cdef int add(self, int a, int b, int c, int kind, double multiplier) except -1 nogil
    # Y += the sum of multiplier * sign. Then sweeps of Hildreth's method toward Y's projection on the cuts.
    cdef void project(self, double* Y) noexcept nogil
    # Y += factor * the sum of multiplier * sign. Returns the sum of the multipliers.
    cdef double spread(self, double factor, double* Y) noexcept nogil
    cdef void rescale(self, double factor) noexcept nogil
    # Drop the slack cuts, and add those that Y violates most. Returns how many it has added.
    cdef int separate(self, const double* Y) except -1 nogil
    cdef int find_candidates(self, const double* Y) noexcept nogil

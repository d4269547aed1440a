"""A node's semidefinite relaxation in its own coordinates: how it is built, started and read.

A node drops its fixed variables, and writes each other as origin + unit * s_k, so that s_k is in [-1, 1], or on a
simplex in [0, 1]. s_0 is 1. Of Y and S only the entries [i, j] with i <= j count, as `Admm` leaves them.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from scipy.linalg.cython_lapack cimport dgesvd

from qpcore.matrix.kernels cimport dot, scale
from qpcore.support.memory cimport Arena

cdef double INDEPENDENT = 1e-6  # an equality with a smaller singular value is left out, which only relaxes
cdef double CLEAR_OF_ERROR = 100  # and so is one that is within this factor of the rounding
cdef double ROW_ROUNDING = 1e-12  # beside a row's terms, in propagation
cdef double TIE_BREAK = 1e-4  # the spread that every entry of Y is taken to have, so that some variable is chosen
cdef double LEAST_CONFLICT = 1e-6

cdef enum:
    PROPAGATIONS = 3
    WORK_PER_LINE = 70  # for LAPACK's blocked bidiagonalization


def propagate(const double[:, ::1] rows, const double[::1] sides, double[::1] lower, double[::1] upper):
    """Tighten the box by each equality in turn. False if that leaves nothing."""
    cdef Py_ssize_t i, j, _
    cdef double excess, spread, terms, middle, radius, center, reach
    cdef bint feasible = True
    with nogil:
        for _ in range(PROPAGATIONS):
            for i in range(rows.shape[0]):
                # Over the box, a'x - b stays within `spread` of its value `excess` at the middle.
                excess = -sides[i]
                spread = 0
                terms = fabs(sides[i])
                for j in range(rows.shape[1]):
                    excess += rows[i, j] * (lower[j] + upper[j]) / 2
                    spread += fabs(rows[i, j]) * (upper[j] - lower[j]) / 2
                    terms += fabs(rows[i, j]) * max(fabs(lower[j]), fabs(upper[j]))
                spread += ROW_ROUNDING * terms
                feasible &= not fabs(excess) > spread
                if feasible:
                    for j in range(rows.shape[1]):
                        if rows[i, j] != 0:  # x_j has to make up what the others cannot
                            middle = (lower[j] + upper[j]) / 2
                            radius = (upper[j] - lower[j]) / 2
                            center = middle - excess / rows[i, j]
                            reach = spread / fabs(rows[i, j]) - radius
                            if isfinite(center + reach):
                                upper[j] = max(min(center + reach, upper[j]), lower[j])
                                lower[j] = min(max(center - reach, lower[j]), upper[j])
    return feasible


ctypedef fused real:
    float
    double


cdef inline double entry(const real[:, ::1] M, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """0 where a diverged iteration has left no number."""
    cdef double value = M[min(i, j), max(i, j)]
    return value if isfinite(value) else 0


@cython.final
cdef class Lifting:
    cdef readonly object free, origin, unit  # s_k stands for variable free[k - 1]
    cdef const Py_ssize_t[::1] _free
    cdef const double[::1] _origin, _unit
    cdef object box
    cdef Py_ssize_t order
    cdef bint on_simplex

    def __init__(self, lower, upper, bint on_simplex):
        self.box = lower, upper
        self.on_simplex = on_simplex
        self._free = self.free = np.flatnonzero(lower < upper)
        self._origin = self.origin = lower.copy() if on_simplex else (lower + upper) / 2
        self._unit = self.unit = upper - self.origin
        self.order = len(self.free) + 1

    def __reduce__(self):
        return Lifting, (*self.box, self.on_simplex)

    def objective(self, const double[:, ::1] Q, const double[::1] c, double offset):
        """C and a constant such that s'Cs + constant is the objective, or by rounding just below it.
        Variables beyond those of Q are slacks."""
        matrix = np.zeros((self.order, self.order))
        cdef double[:, ::1] C = matrix
        cdef const double[::1] origin = self._origin, unit = self._unit
        cdef Py_ssize_t i, j, k, q, n = c.shape[0]
        cdef double size, constant = offset, terms = fabs(offset)
        with nogil:
            for i in range(n):
                size = fabs(c[i])
                for j in range(n):
                    size += fabs(Q[i, j]) * (fabs(origin[j]) + unit[j])
                terms += size * (fabs(origin[i]) + unit[i])
                constant += origin[i] * (c[i] + dot(<int>n, &Q[i, 0], &origin[0]) / 2)
            for k in range(1, self.order):
                i = self._free[k - 1]
                if i >= n:
                    break
                C[0, k] = C[k, 0] = (c[i] + dot(<int>n, &Q[i, 0], &origin[0])) * unit[i] / 2
                for q in range(1, k + 1):
                    j = self._free[q - 1]
                    C[k, q] = C[q, k] = Q[i, j] * (unit[i] * unit[j]) / 2
        return matrix, constant - 4 * DBL_EPSILON * (n + 4) * terms

    def face(self, const double[:, ::1] rows, const double[::1] sides):
        """Orthonormal rows that span the s which keep the equalities, or None for all s, and how far outside
        that span rounding may leave a feasible s."""
        cdef Arena arena = Arena()
        cdef int order = <int>self.order, most = <int>rows.shape[0], count = 0, rank = 0, info, one = 1
        cdef int work_size = WORK_PER_LINE * (order + most)
        cdef double* E = arena.doubles(self.order * most)  # E s = 0; each equality has length 1
        cdef double* singular = arena.doubles(order)
        cdef double* work = arena.doubles(work_size)
        cdef double error
        with nogil:
            error = self.write_equalities(rows, sides, E, &count) + 8 * DBL_EPSILON * order * sqrt(order)
        if count == 0:
            return None, 0.0
        vectors = np.empty((order, order))
        cdef double[:, ::1] basis = vectors
        with nogil:  # LAPACK sees E', so its left singular vectors are the rows of `basis`
            dgesvd(b"A", b"N", &order, &count, E, &order, singular, &basis[0, 0], &order, work, &one, work,
                   &work_size, &info)
            while rank < min(order, count) and singular[rank] > max(INDEPENDENT, CLEAR_OF_ERROR * error):
                rank += 1
        return (None, 0.0) if info or rank == 0 else (vectors[rank:], error / singular[rank - 1])

    cdef double write_equalities(self, const double[:, ::1] rows, const double[::1] sides, double* E,
                                 int* count) noexcept nogil:
        """Those that stand clear of their rounding. Returns the norm of that rounding."""
        cdef Py_ssize_t i, j, k, size = rows.shape[1]
        cdef double error, length, squares = 0
        for i in range(rows.shape[0]):
            error = fabs(sides[i])
            for j in range(size):
                error += fabs(rows[i, j]) * (fabs(self._origin[j]) + self._unit[j])
            error *= 4 * DBL_EPSILON * (size + 4)
            E[0] = dot(<int>size, &rows[i, 0], &self._origin[0]) - sides[i]
            for k in range(1, self.order):
                E[k] = rows[i, self._free[k - 1]] * self._unit[self._free[k - 1]]
            length = sqrt(dot(<int>self.order, E, E))
            if INDEPENDENT * length > error:
                scale(<int>self.order, 1 / length, E)
                squares += (error / length) ** 2
                E += self.order
                count[0] += 1
        return sqrt(squares)

    def first_iterate(self):
        """Y and S for a node with no parent to start from."""
        Y = np.eye(self.order) * (not self.on_simplex)
        Y[0, 0] = 1
        return Y, np.zeros_like(Y)

    def map_start(self, Lifting parent not None, const float[:, ::1] old_Y, const double[:, ::1] old_dual,
                  const int[:, ::1] old_cuts):
        """A parent's Y, S and cuts in these coordinates. Its s_i is shift_i + ratio_i s_k, or s = T s for short,
        so Y becomes T^-1 Y T^-T, on the variables that are still free, and S becomes T'ST."""
        cdef Arena arena = Arena()
        cdef double* shift = arena.doubles(parent.order)
        cdef double* ratio = arena.doubles(self.order)
        cdef double* image = arena.doubles(parent.order)  # S shift
        cdef double* shrink = arena.doubles(self.order)
        cdef int* old = arena.ints(self.order)
        cdef int* new = arena.ints(parent.order)  # -1 for a variable that has been fixed
        carried = np.empty((self.order, self.order)), np.empty((self.order, self.order)), np.array(old_cuts)
        cdef double[:, ::1] Y = carried[0], dual = carried[1]
        cdef int[:, ::1] cuts = carried[2]
        cdef Py_ssize_t i, j, k = 1, q
        cdef double first, second
        with nogil:
            shift[0] = ratio[0] = 1
            for i in range(1, parent.order):
                j = parent._free[i - 1]
                shift[i] = (self._origin[j] - parent._origin[j]) / parent._unit[j]
                new[i] = -1
                if k < self.order and self._free[k - 1] == j:
                    ratio[k] = self._unit[j] / parent._unit[j]
                    old[k] = <int>i
                    new[i] = <int>k
                    k += 1
            for i in range(parent.order):
                for j in range(parent.order):
                    image[i] += entry(old_dual, i, j) * shift[j]
            for k in range(self.order):
                for q in range(k + 1):
                    i = old[k]
                    j = old[q]
                    first = shift[i] if k else 0
                    second = shift[j] if q else 0
                    Y[k, q] = (entry(old_Y, i, j) - first * entry(old_Y, 0, j) - second * entry(old_Y, 0, i)
                               + first * second * entry(old_Y, 0, 0)) / (ratio[k] * ratio[q])
                    dual[k, q] = dual[q, k] = ratio[k] * (ratio[q] * entry(old_dual, i, j) if q else image[i])
                shrink[k] = 1 / sqrt(max(Y[k, k], 1))  # back into the smaller box
                for q in range(k + 1):
                    Y[k, q] = Y[q, k] = Y[k, q] * shrink[k] * shrink[q]
            dual[0, 0] = dot(<int>parent.order, shift, image)
            for k in range(cuts.shape[0]):
                for q in range(3):
                    cuts[k, q] = new[cuts[k, q]]
        return carried

    def point(self, const double[:, ::1] Y):
        """The variables that the first row of Y stands for."""
        values = self.origin.copy()
        cdef double[::1] x = values
        cdef Py_ssize_t k
        for k in range(1, self.order):
            x[self._free[k - 1]] += self._unit[self._free[k - 1]] * min(max(entry(Y, 0, k), -1), 1)
        return values

    def most_spread(self, const double[:, ::1] C, const double[:, ::1] Y):
        """The variable that accounts for most of what the relaxation gains by Y differing from ss', or -1."""
        cdef Py_ssize_t k, q, best = -1
        cdef double score, most = -INFINITY
        with nogil:
            for k in range(1, self.order):
                score = TIE_BREAK * fabs(C[k, 0])
                for q in range(1, self.order):
                    score += fabs(C[k, q]) * (TIE_BREAK + fabs(entry(Y, k, q) - entry(Y, 0, k) * entry(Y, 0, q)))
                if best < 0 or score > most:
                    most = score
                    best = self._free[k - 1]
        return best

    def worst_conflict(self, const unsigned char[:, ::1] exclusive, const double[:, ::1] Y):
        """The variable that is furthest from 0 together with those that it excludes, or -1."""
        cdef Py_ssize_t k, q, best = -1
        cdef double partners, most = LEAST_CONFLICT
        with nogil:
            for k in range(1, self.order):
                partners = 0
                for q in range(1, self.order):
                    partners += exclusive[self._free[k - 1], self._free[q - 1]] * entry(Y, 0, q)
                if entry(Y, 0, k) * partners > most:
                    most = entry(Y, 0, k) * partners
                    best = self._free[k - 1]
        return best

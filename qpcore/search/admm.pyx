"""The semidefinite relaxation of a node, solved by the alternating direction method of multipliers.

With s = (1, the scaled variables) and Y standing for ss', it is

    minimize <C, Y>  subject to  Y = V R V' with R semidefinite,  Y[0, 0] = 1,  and Y in a polyhedron.

The orthonormal columns of V span the s that keep the equalities. For variables in [-1, 1] the polyhedron has
Y[j, j] <= 1 and the triangle inequalities. For variables on a simplex it has Y >= 0 (Burer, 2009).
A step projects on the cone, by one eigendecomposition, and then on the polyhedron.

It need not converge. For any multipliers of the polyhedron, with S what they leave of C, every feasible s has

    s'Cs >= (their constant terms) + |s|^2 min(0, least eigenvalue of V'SV)      (Jansson, Chaykin and Keil, 2007).

Matrices are stored by columns, and but for `X` only their lower triangles count.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dsyevd, dsyevr

from qpcore.matrix.blas cimport cholesky, gemm
from qpcore.matrix.kernels cimport dot, scale
from qpcore.search.cuts cimport Cuts
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena, copy

cdef double RELAXATION = 1.6  # of each step (Eckstein and Bertsekas, 1992)
cdef double BALANCE = 0.6  # the penalty, beside the size or the movement of S over that of Y
cdef double LEAST_DUAL = 0.01  # the squared size of S, beside that of C, while nothing is known of it
cdef double MOST_CHANGE = 1.3  # of the penalty in a round; more makes it oscillate
cdef double MOST_IMBALANCE = 50
cdef double HORIZON = 5  # rounds: if so many more like the last would not reach the cutoff, branching is better
cdef double LOW_RANK = 0.12  # up to this share of the eigenvectors, computing only those is faster

cdef enum:
    STEPS_A_ROUND = 15  # between bounds and new cuts
    LEAST_ROUNDS = 3
    WORK_PER_ROW = 80  # for LAPACK's blocked tridiagonalization


@cython.final
cdef class Admm(Arena):
    """`Y` and `dual`, which is S, are the start and are updated in place. `tight` marks the entries of Y that are
    at their bound for certain. `trace` bounds |s|^2, and `leak` the distance of a feasible s from the span of V."""

    cdef int order, width, rank, rounds
    cdef double[:, ::1] C, V, Y, dual
    cdef const unsigned char[:, ::1] tight
    cdef bint has_face, on_simplex
    cdef double trace, leak, penalty
    cdef double moved, mismatch  # in this round: the squared changes of Y, and of S / penalty
    cdef Cuts cuts
    cdef double* X
    cdef double* earlier  # Y and S at the start of the round
    cdef double* target  # that Y is the projection of
    cdef double* small  # width by width
    cdef double* vectors
    cdef double* values
    cdef double* tall  # order by width
    cdef double* work
    cdef int* integers
    cdef int work_size
    cdef readonly double bound, value

    def __init__(self, C, V_transposed, Y, dual, tight, bint on_simplex, double trace, double leak):
        cdef Py_ssize_t order = len(C)
        self.C, self.Y, self.dual, self.tight = C, Y, dual, tight
        self.has_face = V_transposed is not None
        self.V = V_transposed if self.has_face else C
        self.order, self.width = order, self.V.shape[0]
        if not 0 < self.width <= order or {np.shape(M) for M in (C, Y, dual, tight)} != {(order, self.V.shape[1])}:
            raise ValueError("the matrices of the relaxation do not fit together")
        self.on_simplex = on_simplex
        self.trace = trace
        self.leak = leak
        self.rank = self.width
        self.bound = -INFINITY
        self.cuts = Cuts(0 if on_simplex else order)
        self.X = self.doubles(order * order)
        self.earlier = self.doubles(2 * order * order)
        self.target = self.doubles(order * order)
        self.small = self.doubles(order * order)
        self.vectors = self.doubles(order * order)
        self.tall = self.doubles(order * order)
        self.values = self.doubles(order)
        self.work_size = 2 * order * order + WORK_PER_ROW * order
        self.work = self.doubles(self.work_size)
        self.integers = self.ints(12 * order + 8)
        self.penalty = self.balanced_penalty()

    def add_cuts(self, const int[:, ::1] cuts, const float[::1] multipliers):
        """Rows of a < b < c and the kind."""
        cdef Py_ssize_t k
        for k in range(0 if self.on_simplex else min(cuts.shape[0], multipliers.shape[0])):
            if 0 <= cuts[k, 0] < cuts[k, 1] < cuts[k, 2] < self.order and multipliers[k] >= 0:
                self.cuts.add(cuts[k, 0], cuts[k, 1], cuts[k, 2], cuts[k, 3], multipliers[k] / self.penalty)

    def active_cuts(self):
        """As `add_cuts` takes them."""
        cuts, multipliers = np.empty((self.cuts.count, 4), np.intc), np.empty(self.cuts.count, np.float32)
        cdef int[:, ::1] rows = cuts
        cdef float[::1] weights = multipliers
        cdef int k, i
        for k in range(self.cuts.count):
            for i in range(3):
                rows[k, i] = self.cuts.cut[k].node[i]
            rows[k, 3] = (1 if self.cuts.cut[k].sign[0] < 0 else 0) | (2 if self.cuts.cut[k].sign[1] < 0 else 0)
            weights[k] = <float>(self.penalty * self.cuts.cut[k].multiplier)
        return cuts[multipliers > 0], multipliers[multipliers > 0]

    def improve(self, double cutoff, int most_rounds, Control control not None):
        """Raise `bound` toward the cutoff. Returns False if further rounds are not worth their cost."""
        cdef double before, gain = INFINITY, last = -INFINITY, now
        cdef int done, _
        cdef Py_ssize_t square = <Py_ssize_t>self.order * self.order
        cdef bint slow, promising = True
        with nogil:
            for done in range(1, most_rounds + 1):
                copy(square, &self.Y[0, 0], self.earlier)
                copy(square, &self.dual[0, 0], self.earlier + square)
                for _ in range(STEPS_A_ROUND):
                    if not control.proceed() or not self.step():
                        promising = False
                        break
                self.moved = self.distance(&self.Y[0, 0], self.earlier)
                self.mismatch = self.distance(&self.dual[0, 0], self.earlier + square) / self.penalty ** 2
                now = self.safe_bound(control)
                self.bound = max(self.bound, now)
                gain = fabs(now - last) if gain == INFINITY else 0.5 * (gain + fabs(now - last))
                last = now
                self.value = self.inner(&self.C[0, 0], &self.Y[0, 0])
                # A point that is better than the cutoff is not yet feasible, and branching would not change that.
                slow = max(self.value, now) + HORIZON * gain < cutoff <= self.value_of_point()
                if self.bound >= cutoff or done >= LEAST_ROUNDS and slow:
                    promising = False
                if not promising:
                    break
                if not self.on_simplex:
                    self.cuts.separate(self.X)
                before = self.penalty
                self.adapt_penalty()
                self.cuts.rescale(before / self.penalty)
        return promising

    cdef double value_of_point(self) noexcept nogil:
        """s'Cs, for the s in the first column of Y."""
        cdef const double* s = &self.Y[0, 0]
        cdef double total = 0
        cdef int j
        for j in range(self.order):
            total += s[j] * dot(self.order, &self.C[j, 0], s)
        return total

    cdef double inner(self, const double* one, const double* other) noexcept nogil:
        cdef Py_ssize_t j, first
        cdef double total = 0
        for j in range(self.order):
            first = j * (self.order + 1)
            total += 2 * dot(self.order - <int>j, one + first, other + first) - one[first] * other[first]
        return total

    cdef double balanced_penalty(self) noexcept nogil:
        cdef double size = self.inner(&self.dual[0, 0], &self.dual[0, 0])
        size += LEAST_DUAL * self.inner(&self.C[0, 0], &self.C[0, 0])
        return BALANCE * sqrt(size / max(self.inner(&self.Y[0, 0], &self.Y[0, 0]), 1)) or 1

    cdef void adapt_penalty(self) noexcept nogil:
        """A large penalty moves S and holds Y back. Keep it near the ratio of how far the two have moved."""
        cdef double balanced = self.balanced_penalty()
        cdef double factor = sqrt(BALANCE * sqrt((self.mismatch + 1e-30) / (self.moved + 1e-30)))
        self.rounds += 1
        if self.rounds < LEAST_ROUNDS:
            self.penalty = sqrt(self.penalty * balanced)
        else:
            self.penalty *= min(max(factor, 1 / MOST_CHANGE), MOST_CHANGE)
            self.penalty = min(max(self.penalty, balanced / MOST_IMBALANCE), balanced * MOST_IMBALANCE)

    cdef double distance(self, const double* one, const double* other) noexcept nogil:
        """Squared."""
        cdef Py_ssize_t j, e, order = self.order
        cdef double total = 0
        for j in range(order):
            for e in range(j * (order + 1), (j + 1) * order):
                total += (one[e] - other[e]) ** 2
        return total

    cdef bint step(self) noexcept nogil:
        """X = the projection of Y - S / penalty on the cone; Y = that of X + (S - C) / penalty on the polyhedron;
        S += penalty (X - Y)."""
        cdef double* Y = &self.Y[0, 0]
        cdef double* S = &self.dual[0, 0]
        cdef const double* C = &self.C[0, 0]
        cdef double inverse = 1 / self.penalty
        cdef Py_ssize_t j, e, order = self.order
        for j in range(order):
            for e in range(j * (order + 1), (j + 1) * order):
                self.X[e] = Y[e] - inverse * S[e]
        if not self.project_on_cone():
            return False
        for j in range(order):
            for e in range(j * (order + 1), (j + 1) * order):
                Y[e] = self.target[e] = Y[e] + RELAXATION * (self.X[e] - Y[e]) + inverse * (S[e] - C[e])
        self.project_on_polyhedron()
        for j in range(order):
            for e in range(j * (order + 1), (j + 1) * order):
                S[e] = C[e] - self.penalty * (Y[e] - self.target[e])
        return True

    cdef void project_on_polyhedron(self) noexcept nogil:
        cdef double* Y = &self.Y[0, 0]
        cdef const unsigned char* tight = &self.tight[0, 0]
        cdef Py_ssize_t j, e, order = self.order
        for j in range(order):
            if self.on_simplex:
                for e in range(j * (order + 1), (j + 1) * order):
                    Y[e] = 0 if tight[e] else max(Y[e], 0)
            else:
                e = j * (order + 1)
                Y[e] = 1 if tight[e] else min(Y[e], 1)
        Y[0] = 1
        self.cuts.project(Y)

    cdef void mirror(self, double* matrix) noexcept nogil:
        cdef Py_ssize_t i, j, order = self.order
        for j in range(order):
            for i in range(j + 1, order):
                matrix[i * order + j] = matrix[j * order + i]

    cdef void restrict(self, double* matrix) noexcept nogil:
        """small = V' matrix V"""
        cdef int order = self.order, width = self.width
        if not self.has_face:
            copy(<Py_ssize_t>order * order, matrix, self.small)
            return
        self.mirror(matrix)
        gemm(b"NN", order, width, order, 1, matrix, order, &self.V[0, 0], order, 0, self.tall, order)
        gemm(b"TN", width, width, order, 1, &self.V[0, 0], order, self.tall, order, 0, self.small, width)

    cdef bint project_on_cone(self) noexcept nogil:
        """Keep the positive eigenvalues of V'XV."""
        cdef int k, info, first = 0, count = self.width, size = 10 * self.order + 3, one_based = 1
        cdef double lowest = 0, highest = 1e300, tolerance = 0, one = 1
        cdef double* vectors = self.vectors
        self.restrict(self.X)
        if self.rank <= LOW_RANK * self.width:
            tolerance = 1e-10
            dsyevr(b"V", b"V", b"L", &self.width, self.small, &self.width, &lowest, &highest, &one_based, &one_based,
                   &tolerance, &count, self.values, vectors, &self.width, self.integers + size, self.work,
                   &self.work_size, self.integers, &size, &info)
        else:
            vectors = self.small
            dsyevd(b"V", b"L", &self.width, vectors, &self.width, self.values, self.work, &self.work_size,
                   self.integers, &size, &info)
        if info:
            return False
        while first < count and not self.values[first] > 0:
            first += 1
        self.rank = count - first
        for k in range(first, count):
            scale(self.width, sqrt(self.values[k]), vectors + k * self.width)
        vectors += first * self.width
        if self.has_face:
            gemm(b"NN", self.order, self.rank, self.width, 1, &self.V[0, 0], self.order, vectors, self.width, 0,
                 self.tall, self.order)
            vectors = self.tall
        dsyrk(b"L", b"N", &self.order, &self.rank, &one, vectors, &self.order, &lowest, self.X, &self.order)
        return True

    cdef double safe_bound(self, Control control) noexcept nogil:
        """Build S again from multipliers of the right signs, so that no error of the iteration is in it."""
        cdef double* S = self.work
        cdef const double* C = &self.C[0, 0]
        cdef const double* dual = &self.dual[0, 0]
        cdef const unsigned char* tight = &self.tight[0, 0]
        cdef Py_ssize_t j, e, order = self.order
        cdef double multiplier, constant = 0, terms = 0
        copy(order * order, C, S)
        for j in range(order):
            for e in range(j * (order + 1), (j + 1) * order if self.on_simplex else j * (order + 1) + 1):
                multiplier = C[e] - dual[e]
                if e and not tight[e]:
                    multiplier = max(multiplier, 0) if self.on_simplex else min(multiplier, 0)
                S[e] -= multiplier
                if e == 0 or not self.on_simplex:
                    constant += multiplier
                terms += fabs(multiplier)
        multiplier = 2 * self.penalty * self.cuts.spread(-self.penalty, S)
        constant -= multiplier
        terms += 4 * multiplier
        cdef double size = sqrt(self.inner(S, S))
        if not isfinite(size + terms):
            return -INFINITY
        cdef double least = self.least_eigenvalue(S, size, control)
        self.mirror(self.X)  # for the separation

        # Rounding in the sums above and in V'SV, and the part of s outside the span of V.
        cdef double rounding = 4 * DBL_EPSILON * ((order + self.cuts.count) * terms + order * order * size * self.trace)
        return constant + self.trace * min(least, 0) - rounding - 3 * size * sqrt(self.trace) * self.leak

    cdef double least_eigenvalue(self, double* S, double size, Control control) noexcept nogil:
        """A lower bound on that of V'SV: the computed one, lowered until a Cholesky factorization confirms it."""
        cdef int j, info, count, first = 1, width = self.width, integers = 10 * self.order
        cdef int room = self.work_size - self.order * self.order
        cdef double unused = 0, margin = 4 * DBL_EPSILON * (width + 1) * size + 1e-300
        self.restrict(S)
        copy(<Py_ssize_t>width * width, self.small, self.vectors)
        dsyevr(b"N", b"I", b"L", &width, self.vectors, &width, &unused, &unused, &first, &first, &unused, &count,
               self.values, self.tall, &width, self.integers + integers, self.work + self.order * self.order, &room,
               self.integers, &integers, &info)
        cdef double least = self.values[0] - margin
        for j in range(width):
            self.small[j * (width + 1)] -= least
        if info or not cholesky(width, self.small, width, control):
            return -INFINITY
        return least - 2 * (width + 1) * margin  # the factorization is exact for a matrix that near (Rump, 2006)

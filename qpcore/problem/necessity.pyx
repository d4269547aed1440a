"""Tells a large x that the data demands from one whose size comes from cancellation."""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memset

from qpcore.matrix.kernels cimport dot, largest
from qpcore.matrix.sparse cimport Precise, add_product, line_length, transpose
from qpcore.support.memory cimport zero
from qpcore.support.tolerances cimport KKT_TOLERANCE, MOST_LEVERAGE


cdef double binding_bound(Model model, Solution solution, int j, double pull, double gradient_size) noexcept nogil:
    """The size that constraint j demands: that of its bound if it pulls on the gradient, else its distance from 0."""
    cdef double bound = model.upper[j] if solution.side[j] > 0 else model.lower[j]
    if solution.side[j] and isfinite(bound) and pull > KKT_TOLERANCE * gradient_size:
        return fabs(bound)
    return max(model.lower[j], -model.upper[j], 0)


@cython.final
cdef class Necessity(Arena):
    def __cinit__(self, Model model not None):
        model.A.compress()
        model.Q.compress()
        self.model = model
        self.A, self.Q = &model.A.columns, &model.Q.columns
        transpose(self, self.A, model.m, &self.rows)
        self.necessary = self.flags(model.n)
        self.level = self.doubles(model.n + model.m)
        self.scanned_at = self.doubles(model.n + model.m)
        self.queue = self.ints(model.n)

    cdef void trace(self, Solution solution, const double* curved, double gradient_size) noexcept nogil:
        cdef int i, j, e, done = 0, n = self.model.n, total = self.model.n + self.model.m
        cdef const double* c = self.model.c
        cdef Precise linear = Precise(0, 0)
        cdef double pull, target = 0
        self.x, self.side = solution.point, solution.side
        self.waiting = 0
        memset(self.necessary, 0, n)
        zero(total, self.level)
        zero(total, self.scanned_at)
        if self.model.C is not None:
            target = sqrt(dot(self.model.C.height, self.model.d, self.model.d))
            self.model.C.add_column_squares(self.level)

        if curved != NULL:
            for j in range(n):
                add_product(&linear, c[j], self.x[j])
        for j in range(n):
            if (fabs(self.x[j]) <= MOST_LEVERAGE * binding_bound(self.model, solution, j,
                                                                 fabs(solution.multiplier[j]), gradient_size)
                    or 0 < fabs(c[j] * self.x[j]) <= MOST_LEVERAGE * fabs(linear.total + linear.error)
                    or 0 < sqrt(self.level[j]) * fabs(self.x[j]) <= MOST_LEVERAGE * target):
                self.mark(j)
            self.level[j] = 0
        if curved != NULL:
            for j in range(n):
                self.raise_level(j, 1 + fabs(c[j]) + fabs(curved[j]))
        for i in range(self.model.m):
            pull = fabs(solution.multiplier[n + i]) * largest(line_length(&self.rows, i),
                                                              self.rows.value + self.rows.start[i])
            self.raise_level(n + i, 1 + binding_bound(self.model, solution, n + i, pull, gradient_size))

        while done < self.waiting:
            j = self.queue[done]
            done += 1
            if curved != NULL:
                for e in range(self.Q.start[j], self.Q.start[j + 1]):
                    self.raise_level(self.Q.index[e], fabs(self.Q.value[e] * self.x[j]))
            for e in range(self.A.start[j], self.A.start[j + 1]):
                self.raise_level(n + self.A.index[e], fabs(self.A.value[e] * self.x[j]))

    cdef void mark(self, int j) noexcept nogil:
        if not self.necessary[j]:
            self.necessary[j] = True
            self.queue[self.waiting] = j
            self.waiting += 1

    cdef void raise_level(self, int equation, double term) noexcept nogil:
        """An equation is scanned again only once its level has doubled, which keeps the work nearly linear."""
        cdef bint is_row = equation >= self.model.n
        cdef const Compressed* lines = self.Q
        if is_row:
            lines = &self.rows
        cdef int e, line = equation - self.model.n if is_row else equation
        self.level[equation] = max(self.level[equation], term)
        if is_row and not self.side[equation] or not term > 2 * self.scanned_at[equation]:
            return
        self.scanned_at[equation] = term
        for e in range(lines.start[line], lines.start[line + 1]):
            if fabs(lines.value[e] * self.x[lines.index[e]]) <= MOST_LEVERAGE * term:
                self.mark(lines.index[e])

    cdef double curved_terms(self, int j) noexcept nogil:
        cdef double total = 0
        cdef int e
        for e in range(self.Q.start[j], self.Q.start[j + 1]):
            if self.necessary[self.Q.index[e]]:
                total += fabs(self.Q.value[e] * self.x[self.Q.index[e]])
        return total

"""Bound propagation (Savelsbergh, 1994)."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite

from qpcore.matrix.sparse cimport entries, line_length, transpose
from qpcore.support.memory cimport copy

import numpy as np

cdef double ROOM = 1e-9  # beside a row's terms: the check lets a point violate it by about this much
cdef double WORTHWHILE = 0.05  # of a continuous variable's range: a smaller gain could go on for ever

cdef enum:
    MOST_PASSES = 4  # over the entries of A, in one propagation


def implied_bounds(Model model not None, const int[::1] integers not None):
    """Of all variables, or None if no point is left."""
    cdef Propagator propagator = Propagator(model, integers)
    cdef int j
    propagator.reset()
    for j in range(model.n):
        propagator.restrict(j, model.lower[j], model.upper[j])
    if not propagator.propagate():
        return None
    return np.array(<double[:model.n]>propagator.lower), np.array(<double[:model.n]>propagator.upper)


@cython.final
cdef class Propagator(Arena):
    def __cinit__(self, Model model not None, const int[::1] integers not None):
        cdef int k
        model.A.compress()
        self.model = model
        transpose(self, &model.A.columns, model.m, &self.rows)
        self.is_integer, self.is_queued = self.flags(model.n), self.flags(model.m)
        self.lower, self.upper = self.doubles(model.n), self.doubles(model.n)
        self.queue = self.ints(model.m)
        for k in range(integers.shape[0]):
            self.is_integer[integers[k]] = True

    cdef void reset(self) noexcept nogil:
        copy(self.model.n, self.model.lower, self.lower)
        copy(self.model.n, self.model.upper, self.upper)
        while self.queued:
            self.queued -= 1
            self.is_queued[self.queue[(self.head + self.queued) % self.model.m]] = False

    cdef void restrict(self, int j, double lower, double upper) noexcept nogil:
        cdef const Compressed* A = &self.model.A.columns
        cdef int e, i
        self.lower[j], self.upper[j] = lower, upper
        for e in range(A.start[j], A.start[j + 1]):
            i = A.index[e]
            if not self.is_queued[i]:
                self.is_queued[i] = True
                self.queue[(self.head + self.queued) % self.model.m] = i
                self.queued += 1

    cdef bint propagate(self) noexcept nogil:
        cdef Py_ssize_t effort = MOST_PASSES * <Py_ssize_t>entries(&self.rows)
        cdef int i, n = self.model.n
        while self.queued and effort >= 0:
            i = self.queue[self.head]
            self.head = (self.head + 1) % self.model.m
            self.queued -= 1
            effort -= line_length(&self.rows, i)
            if not (self.propagate_side(i, 1, self.model.upper[n + i])
                    and self.propagate_side(i, -1, -self.model.lower[n + i])):
                self.is_queued[i] = False
                return False
            self.is_queued[i] = False
        return True

    cdef bint propagate_side(self, int i, double sign, double bound) noexcept nogil:
        """For sign a'x <= bound. The slack is what is left with every term at its least."""
        cdef double a, term, limit, width, slack = bound, size = 1 + fabs(bound)
        cdef int j, e, unlimited = 0, first = self.rows.start[i], end = self.rows.start[i + 1], open_entry = -1
        if bound == INFINITY:
            return True
        for e in range(first, end):
            a, j = sign * self.rows.value[e], self.rows.index[e]
            term = a * (self.lower[j] if a > 0 else self.upper[j])
            if isfinite(term):
                slack -= term
                size += fabs(term)
            else:
                unlimited += 1
                open_entry = e
                if unlimited > 1:
                    return True
        cdef double room = ROOM * size
        if unlimited:  # only that variable can gain a bound
            first, end = open_entry, open_entry + 1
        elif slack < -room:
            return False
        else:
            slack = max(slack, 0)
        for e in range(first, end):
            a, j = sign * self.rows.value[e], self.rows.index[e]
            width = self.upper[j] - self.lower[j]
            if not unlimited and fabs(a) * width * (1 if self.is_integer[j] else 1 - WORTHWHILE) <= slack:
                continue
            limit = (slack + room if self.is_integer[j] else slack) / a
            limit += 0 if unlimited else self.lower[j] if a > 0 else self.upper[j]
            if a > 0 and limit < self.upper[j]:
                self.restrict(j, self.lower[j], floor(limit) if self.is_integer[j] else limit)
            elif a < 0 and limit > self.lower[j]:
                self.restrict(j, ceil(limit) if self.is_integer[j] else limit, self.upper[j])
            if (self.lower[j] - self.upper[j]) * fabs(a) > (0 if self.is_integer[j] else room):
                return False
            if self.lower[j] > self.upper[j]:  # by rounding; the bound that was there stands
                self.lower[j] = self.upper[j] = self.lower[j] if a > 0 else self.upper[j]
        return True

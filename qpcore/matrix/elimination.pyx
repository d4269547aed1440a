"""The arithmetic of the sparse LDL' factorization: right-looking for short columns, and left-looking for panels."""

cimport cython
from libc.math cimport fabs

from qpcore.matrix.arrangement cimport FILLED, KINDS, TALL, Part
from qpcore.matrix.blas cimport gemm
from qpcore.matrix.panels cimport PANEL_PADDING, STRIP, finish_column, scale_source, subtract_product
from qpcore.matrix.schedule cimport Offsets, Update, count_pairs
from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.symbolic cimport WIDEST_SUPERNODE
from qpcore.support.memory cimport zero
from qpcore.support.platform cimport atomic_read, atomic_write, yield_processor

# All relative to the sum of the absolute terms of the pivot.
cdef double OTHER_SIGN = 1e-14  # beyond this, a pivot of the unexpected sign is no rounding error
cdef double LOST_PIVOT = 2e-16
cdef double REPLACED_PIVOT = 1e-15

cdef enum:
    LEAST_FOR_BLAS = 96  # columns of the source, and of the panel, from which packing them pays
    ENTRIES_BETWEEN_LOOKS = 100_000  # at the clock


cdef inline double choose_pivot(Eliminator own, int j, double value, double size) noexcept nogil:
    """Pivot j, from its computed value and the size of its terms. One that has the wrong sign, or is lost in the
    rounding of its terms, is replaced by a small one of the right sign. 0 for a node that is left out."""
    cdef double sign = own.shared.sign[j]
    if own.shared.positives >= 0:
        own.negatives_left -= 1 if sign < 0 else 0
        if -sign * value > OTHER_SIGN * size:
            own.surplus += <int>sign
            return value
    if sign * value > LOST_PIVOT * size:
        return value
    if sign == 0:
        return 0
    own.replaced += 1
    return sign * max(REPLACED_PIVOT * size, fabs(value))


@cython.final
cdef class Eliminator(Arena):
    def __cinit__(self, Factor factor not None):
        cdef int widest = min(factor.pattern.tallest, <int>WIDEST_SUPERNODE)
        self.pattern, self.schedule, self.factor = factor.pattern, factor.schedule, factor
        self.pivot, self.magnitude = factor.inverse_pivot, factor.work
        self.scaled = self.doubles(widest * widest + PANEL_PADDING)
        self.product = self.doubles(<Py_ssize_t>self.pattern.tallest * widest if widest >= LEAST_FOR_BLAS else 0)
        self.place = self.ints(self.pattern.size if self.pattern.supernodes else 0)
        self.relative = self.ints(self.pattern.tallest)

    cdef void reset(self) noexcept nogil:
        self.replaced = self.surplus = 0
        self.negatives_left = self.shared.negatives

    cdef void assemble(self, int p) noexcept nogil:
        cdef const Part* part = self.pattern.part + p
        cdef const Offsets* offsets = self.schedule.offsets + p
        cdef const Supernode* node = self.pattern.supernode
        cdef const int* order = self.pattern.order
        cdef const int* start = self.pattern.filled.start
        cdef Compressed lower = self.pattern.lower
        cdef Shared shared = self.shared[0]
        cdef double* values = self.factor.values
        cdef double* column
        cdef double value
        cdef int s, k, e
        for k in range(part.first[0], part.first[<int>KINDS]):
            self.pivot[k] = value = shared.diagonal[order[k]]
            self.magnitude[k] = fabs(value)
            if shared.positives >= 0 and value:
                value = 1 if order[k] < shared.positives else -1
            shared.sign[k] = (1 if value > 0 else 0) - (1 if value < 0 else 0)
        zero(offsets[1].slot - offsets.slot, self.pivot + self.pattern.size + offsets.slot)
        zero(offsets[1].slot - offsets.slot, self.magnitude + self.pattern.size + offsets.slot)
        zero(offsets[1].spill - offsets.spill, values + self.pattern.storage + offsets.spill)
        zero(start[part.first[<int>TALL]] - start[part.first[<int>FILLED]], values + start[part.first[<int>FILLED]])
        for k in range(part.first[<int>FILLED], part.first[<int>TALL]):
            for e in range(lower.start[k], lower.start[k + 1]):
                values[start[k] + lower.index[e]] = lower.value[e]
        zero(node[part.end_supernode].values - node[part.first_supernode].values,
             values + node[part.first_supernode].values)
        for s in range(part.first_supernode, part.end_supernode):
            self.shared.finished[s] = False
            column = values + node[s].values
            for k in range(node[s].first, node[s].first + node[s].width):
                for e in range(lower.start[k], lower.start[k + 1]):
                    column[lower.index[e]] = lower.value[e]
                column += node[s].height

    cdef void collect(self) noexcept nogil:
        cdef double* values = self.factor.values
        cdef Py_ssize_t k, size = self.pattern.size
        for k in range(self.schedule.slot_count):
            self.pivot[self.schedule.slot_row[k]] += self.pivot[size + k]
            self.magnitude[self.schedule.slot_row[k]] += self.magnitude[size + k]
        for k in range(self.schedule.spills):
            values[self.schedule.spill_target[k]] += values[self.pattern.storage + k]

    cdef bint eliminate_short_columns(self, int p) noexcept nogil:
        """Column u with the pivot d takes u u' / d from the rest of the matrix."""
        cdef const int* first = self.pattern.part[p].first
        cdef const unsigned int* target = self.schedule.targets + self.schedule.offsets[p].target
        cdef double* values = self.factor.values
        cdef double* pivot = self.pivot
        cdef double* magnitude = self.magnitude
        cdef Compressed columns
        cdef double chosen, inverse, multiplier, term
        cdef int kind, k, e, f, end
        for kind in range(<int>TALL):
            columns = self.factor.short_columns[kind]
            for k in range(first[kind], first[kind + 1]):
                chosen = choose_pivot(self, k, pivot[k], magnitude[k])
                if chosen == 0:
                    pivot[k] = 0
                    target += count_pairs(&columns, k)
                    continue
                pivot[k] = inverse = 1 / chosen
                end = columns.start[k + 1]
                for e in range(columns.start[k], end):
                    multiplier = columns.value[e] * inverse
                    term = multiplier * columns.value[e]
                    pivot[columns.index[e]] -= term
                    magnitude[columns.index[e]] += fabs(term)
                    for f in range(e + 1, end):
                        values[target[0]] -= multiplier * columns.value[f]
                        target += 1
        return self.may_go_on(first[<int>TALL] - first[0])

    cdef bint eliminate_supernode(self, int s) noexcept nogil:
        cdef const Supernode* node = self.pattern.supernode + s
        cdef const Supernode* earlier
        cdef const Update* update
        cdef const double* panel
        cdef Source source
        cdef Py_ssize_t u
        cdef int i
        for i in range(node.height):
            self.place[self.pattern.rows[node.rows + i]] = i
        for u in range(self.schedule.first_update[s], self.schedule.first_update[s + 1]):
            update = self.schedule.updates + u
            if self.schedule.shares_top and not self.wait_for(update.source):
                return False
            earlier = self.pattern.supernode + update.source
            panel = self.factor.values + earlier.values
            source = Source(earlier.height - update.first, update.end - update.first, earlier.width,
                            panel + update.first, panel, earlier.height,
                            self.pattern.rows + earlier.rows + update.first)
            self.update(&source, node)
            if source.n >= LEAST_FOR_BLAS and not self.may_go_on(<Py_ssize_t>source.m * source.width):
                return False
        self.factorize_columns(node, 0, node.width)
        atomic_write(self.shared.finished + s, True)
        return self.may_go_on(<Py_ssize_t>node.height * node.width)

    cdef bint may_go_on(self, Py_ssize_t entries) noexcept nogil:
        """After work on so many entries of L."""
        if self.shared.strict and (self.surplus > self.negatives_left if self.shared.positives >= 0
                                   else self.replaced > 0):
            atomic_write(&self.shared.abandoned, True)
            return False
        self.unwatched += entries
        if self.unwatched < ENTRIES_BETWEEN_LOOKS:
            return True
        self.unwatched = 0
        return not self.must_stop()

    cdef bint must_stop(self) noexcept nogil:
        if self.control is not None and self.control.expired():
            atomic_write(&self.shared.abandoned, True)
        return atomic_read(&self.shared.abandoned)

    cdef bint wait_for(self, int source) noexcept nogil:
        """Some thread is at work on it, since tasks are begun in order."""
        while not atomic_read(self.shared.finished + source):
            if self.must_stop():
                return False
            yield_processor()
        return True

    cdef void update(self, const Source* source, const Supernode* node) noexcept nogil:
        """Subtract the source's part of L D L' from the panel."""
        cdef double* panel = self.factor.values + node.values
        cdef int* relative = self.relative
        cdef int i, j, m = source.m, n = source.n
        cdef double* target
        scale_source(source, self.scaled, self.magnitude)
        for i in range(m):
            relative[i] = self.place[source.rows[i]]
        if min(n, source.width) < LEAST_FOR_BLAS:
            subtract_product(source, self.scaled, relative, panel, node.height)
        elif relative[m - 1] - relative[0] == m - 1:  # no scattering is needed
            gemm(b"NT", m, n, source.width, -1, source.entries, <int>source.stride, self.scaled, n, 1,
                 panel + relative[0] * (<Py_ssize_t>node.height + 1), node.height)
        else:
            gemm(b"NT", m, n, source.width, 1, source.entries, <int>source.stride, self.scaled, n, 0, self.product, m)
            for j in range(n):
                target = panel + <Py_ssize_t>relative[j] * node.height
                for i in range(j, m):
                    target[relative[i]] -= self.product[<Py_ssize_t>j * m + i]

    cdef void factorize_columns(self, const Supernode* node, int first, int end) noexcept nogil:
        """Those of a panel that have all updates but their own. By halves, so that most work is in matrix products."""
        cdef Py_ssize_t height = node.height
        cdef double* strip = self.factor.values + node.values + first * height
        cdef double* column
        cdef double[<int>STRIP] weight
        cdef double value, size, term
        cdef int j, k, middle = first + (end - first + <int>STRIP) // (2 * <int>STRIP) * <int>STRIP
        cdef Source half
        if end - first > STRIP:
            self.factorize_columns(node, first, middle)
            half = Source(node.height - middle, end - middle, middle - first, strip + middle, strip + first, height,
                          self.pattern.rows + node.rows + middle)
            self.update(&half, node)
            self.factorize_columns(node, middle, end)
            return
        for j in range(first, end):
            column = strip + (j - first) * height
            value, size = column[j] + self.pivot[node.first + j], self.magnitude[node.first + j]
            for k in range(j - first):
                weight[k] = strip[k * height + j] * strip[k * height + first + k]  # L[j, k] D[k]
                term = weight[k] * strip[k * height + j]
                value -= term
                size += fabs(term)
            column[j] = value = choose_pivot(self, node.first + j, value, size)
            self.pivot[node.first + j] = 1 / value if value else 0
            finish_column(node.height - j - 1, j - first, strip + j + 1, height, weight, self.pivot[node.first + j],
                          column + j + 1)

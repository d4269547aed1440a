"""The arithmetic of the sparse LDL' factorization: each panel gathers its updates, and is then factorized."""

cimport cython
from libc.math cimport fabs

from qpcore.matrix.blas cimport gemm
from qpcore.matrix.factor cimport is_small
from qpcore.matrix.kernels cimport combine_rows, scale, scale_columns
from qpcore.matrix.symbolic cimport WIDEST_SUPERNODE
from qpcore.support.memory cimport zero
from qpcore.support.platform cimport atomic_increment, atomic_read, atomic_write, yield_processor

# All relative to the sum of the absolute terms of the pivot.
cdef double OTHER_SIGN = 1e-14  # beyond this, a pivot of the unexpected sign is no rounding error
cdef double LOST_PIVOT = 2e-16
cdef double REPLACED_PIVOT = 1e-15

cdef enum:
    STRIP = 24  # columns of a panel between two matrix products
    LEAST_PRODUCT = 2000  # multiplications that make a BLAS call pay
    TALL = 2000  # rows: the clock is read after each update of such a panel, ...
    ENTRIES_BETWEEN_LOOKS = 50000  # ... and else after this much of L


cdef inline double choose_pivot(Eliminator own, int j, double value, double size) noexcept nogil:
    """Set pivot j from its computed value and the size of its terms, and return its inverse. One that has the
    wrong sign, or is lost in the rounding of its terms, is replaced by a small one of the right sign."""
    cdef double sign = own.shared.sign[j]
    own.negatives_left -= sign < 0
    if own.shared.counts_inertia and -sign * value > OTHER_SIGN * size:
        own.surplus += <int>sign
    elif not sign * value > LOST_PIVOT * size:
        if sign == 0:
            own.factor.pivot[j] = own.factor.inverse_pivot[j] = 0
            return 0
        value = sign * max(REPLACED_PIVOT * size, fabs(value))
        own.replaced += 1
    own.factor.pivot[j] = value
    own.factor.inverse_pivot[j] = 1 / value
    return own.factor.inverse_pivot[j]


@cython.final
cdef class Eliminator(Arena):
    def __cinit__(self, Schedule schedule not None, Factor factor not None):
        cdef int widest = min(factor.pattern.tallest, <int>WIDEST_SUPERNODE)
        self.pattern = factor.pattern
        self.schedule = schedule
        self.factor = factor
        self.scaled = self.doubles(widest * widest)
        self.weights = self.doubles(widest)
        self.product = self.doubles(<Py_ssize_t>self.pattern.tallest * widest)
        self.place = self.ints(self.pattern.size)
        self.relative = self.ints(self.pattern.tallest)

    cdef void reset(self) noexcept nogil:
        self.replaced = self.surplus = 0
        self.negatives_left = self.shared.negatives

    cdef void take_tasks(self) noexcept nogil:
        cdef int task = atomic_increment(&self.shared.next_task)
        while task < self.schedule.task_count and self.eliminate(self.schedule.tasks[task].first,
                                                                 self.schedule.tasks[task].end):
            task = atomic_increment(&self.shared.next_task)

    cdef bint eliminate(self, int first, int end) noexcept nogil:
        cdef const Supernode* node
        cdef const Update* update
        cdef const unsigned int* short_targets = self.schedule.short_targets  # only the first run has short columns
        cdef const Py_ssize_t* first_update = self.schedule.first_update
        cdef Py_ssize_t u, looked = 0
        cdef int i, s
        for s in range(first, end):
            node = self.pattern.supernode + s
            for i in range(node.height if first_update[s] < first_update[s + 1] else 0):
                self.place[self.pattern.rows[node.rows + i]] = i
            for u in range(first_update[s], first_update[s + 1]):
                update = self.schedule.updates + u
                if update.source < first and not self.wait_for(update.source):
                    return False
                if is_small(self.pattern.supernode + update.source):
                    self.update_by_columns(update, node)
                else:
                    self.update_by_block(update, node)
                if node.height > TALL and self.must_stop():
                    return False
            if self.schedule.is_short[s]:
                short_targets = self.eliminate_short(node, short_targets)
                continue
            self.factorize_panel(node)
            atomic_write(self.shared.finished + s, True)
            if self.shared.strict and (self.surplus > self.negatives_left if self.shared.counts_inertia
                                       else self.replaced > 0):
                atomic_write(&self.shared.abandoned, True)
                return False
            if node.values > looked + ENTRIES_BETWEEN_LOOKS:
                looked = node.values
                if self.must_stop():
                    return False
        return True

    cdef bint must_stop(self) noexcept nogil:
        if self.control is not None and self.control.expired():
            atomic_write(&self.shared.abandoned, True)
        return atomic_read(&self.shared.abandoned)

    cdef bint wait_for(self, int source) noexcept nogil:
        """Some thread is at work on it, since tasks are taken in order. False if that has been abandoned."""
        while not atomic_read(self.shared.finished + source):
            if self.must_stop():
                return False
            yield_processor()
        return True

    cdef const unsigned int* eliminate_short(self, const Supernode* node, const unsigned int* target) noexcept nogil:
        """Returns the destinations of the next short column."""
        cdef const int* rows = self.pattern.rows + node.rows
        cdef double* values = self.factor.values
        cdef double* column = values + node.values
        cdef double* magnitude = self.shared.magnitude
        cdef double factor, inverse = choose_pivot(self, node.first, column[0], magnitude[node.first])
        cdef int i, j, height = node.height
        if inverse == 0:
            zero(height, column)
            return target + height * (height - 1) // 2
        for j in range(1, height):
            factor = column[j] * inverse
            magnitude[rows[j]] += fabs(factor * column[j])
            for i in range(j, height):
                values[target[0]] -= factor * column[i]
                target += 1
            column[j] = factor
        return target

    cdef void update_by_columns(self, const Update* update, const Supernode* node) noexcept nogil:
        """Subtract the source's part of L D L' from the panel, a column of L at a time."""
        cdef const Supernode* source = self.pattern.supernode + update.source
        cdef const int* rows = self.pattern.rows + source.rows
        cdef const int* place = self.place
        cdef const double* column = self.factor.values + source.values
        cdef double* target
        cdef double factor
        cdef int i, j, k, height = source.height
        for k in range(source.first, source.first + source.width):
            for j in range(update.first, update.end if self.factor.pivot[k] else 0):
                factor = column[j] * self.factor.pivot[k]
                self.shared.magnitude[rows[j]] += fabs(factor * column[j])
                target = self.factor.values + node.values + <Py_ssize_t>(rows[j] - node.first) * node.height
                for i in range(j, height):
                    target[place[rows[i]]] -= factor * column[i]
            column += height

    cdef void update_by_block(self, const Update* update, const Supernode* node) noexcept nogil:
        """The same by one product of the source's m last rows with n of them, scaled by D."""
        cdef const Supernode* source = self.pattern.supernode + update.source
        cdef const int* rows = self.pattern.rows + source.rows + update.first
        cdef const double* block = self.factor.values + source.values + update.first
        cdef double* panel = self.factor.values + node.values
        cdef int* relative = self.relative
        cdef int i, j, m = source.height - update.first, n = update.end - update.first, width = source.width
        cdef double* target
        cdef double* product
        self.scale_rows(source, update.first, n, width)
        cdef bint use_blas = n > 2 and <Py_ssize_t>m * n * width >= LEAST_PRODUCT
        if use_blas and self.place[rows[m - 1]] - self.place[rows[0]] == m - 1:  # no scattering needed
            target = panel + self.place[rows[0]] * (<Py_ssize_t>node.height + 1)
            gemm(b"NT", m, n, width, -1, block, source.height, self.scaled, n, 1, target, node.height)
            return
        for i in range(m):
            relative[i] = self.place[rows[i]]
        if use_blas:
            gemm(b"NT", m, n, width, 1, block, source.height, self.scaled, n, 0, self.product, m)
        for j in range(n):
            product = self.product + (<Py_ssize_t>j * m if use_blas else 0)
            if not use_blas:
                for i in range(width):
                    self.weights[i] = self.scaled[i * n + j]
                zero(m - j, product + j)
                combine_rows(width, m - j, block + j, source.height, self.weights, 1, product + j)
            target = panel + <Py_ssize_t>relative[j] * node.height
            for i in range(j, m):
                target[relative[i]] -= product[i]

    cdef void scale_rows(self, const Supernode* node, int first, int count, int width) noexcept nogil:
        """Put some rows of L D, from a panel's first `width` columns, in `scaled`. Add their terms to the
        magnitudes of those rows' pivots."""
        cdef const int* rows = self.pattern.rows + node.rows + first
        cdef int i
        scale_columns(count, width, self.factor.values + node.values + first, node.height,
                      self.factor.pivot + node.first, self.scaled, self.weights)
        for i in range(count):
            self.shared.magnitude[rows[i]] += self.weights[i]

    cdef void factorize_panel(self, const Supernode* node) noexcept nogil:
        """Left-looking too: a matrix product updates a strip of columns, which then update one another."""
        cdef double* panel = self.factor.values + node.values
        cdef const double* pivot = self.factor.pivot + node.first
        cdef Py_ssize_t height = node.height
        cdef int j, k, count, strip = 0
        cdef double* column
        cdef double size
        for j in range(node.width):
            column = panel + j * height
            if j == strip + STRIP:
                strip = j
                count = min(<int>STRIP, node.width - j)
                self.scale_rows(node, j, count, j)
                gemm(b"NT", node.height - j, count, j, -1, panel + j, node.height, self.scaled, count, 1,
                     column + j, node.height)
            size = self.shared.magnitude[node.first + j]
            if j > strip:
                for k in range(strip, j):
                    self.weights[k - strip] = panel[k * height + j] * pivot[k]
                    size += fabs(self.weights[k - strip] * panel[k * height + j])
                combine_rows(j - strip, node.height - j, panel + strip * height + j, height, self.weights, -1,
                             column + j)
            scale(node.height - j - 1, choose_pivot(self, node.first + j, column[j], size), column + j + 1)
            column[j] = 1

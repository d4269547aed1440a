"""Sparse LDL' factorization of a quasi-definite matrix."""

from libc.limits cimport UINT_MAX
from libc.math cimport fabs

from qpcore.matrix.blas cimport gemm
from qpcore.matrix.kernels cimport combine_rows, multiply_rows, solve_upper, solve_upper_transposed
from qpcore.matrix.sparse cimport entries
from qpcore.matrix.symbolic cimport WIDEST_SUPERNODE
from qpcore.support.memory cimport fill, zero

# All relative to the sum of the absolute terms of the pivot.
cdef double OTHER_SIGN = 1e-14  # beyond this, a pivot of the unexpected sign is no rounding error
cdef double LOST_PIVOT = 2e-16
cdef double REPLACED_PIVOT = 1e-15

cdef enum:
    SHORT = 20  # the greatest height of a short column
    PLAN_ALLOWANCE = 1 << 21  # updates that may be planned beyond two for each entry of L
    STRIP = 24  # columns of a panel between two matrix products
    SCALAR_WIDTH = 2  # supernodes up to this wide, or ...
    SCALAR_AREA = 48  # ... with no more entries than this, are worked in plain loops
    LEAST_PRODUCT = 2000  # multiplications that make a BLAS call pay


cdef class SymmetricSolver(Arena):
    def __cinit__(self, *_):
        self.positives = -1

    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        raise NotImplementedError

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        raise NotImplementedError

    cdef int solve(self, double* x) except -1 nogil:
        raise NotImplementedError


cdef inline bint is_small(const Supernode* node) noexcept nogil:
    return node.width <= SCALAR_WIDTH or node.width * <Py_ssize_t>node.height <= SCALAR_AREA


cdef inline Py_ssize_t locate(Symbolic pattern, int row, int column) noexcept nogil:
    """The place of an entry of L."""
    cdef const Supernode* node = pattern.supernode + pattern.supernode_of[column]
    cdef const int* rows = pattern.rows + node.rows
    cdef int half, low = column - node.first, count = min(node.height - low, row - column + 1)
    while count > 1:
        half = count // 2
        low += half if rows[low + half] <= row else 0
        count -= half
    return node.values + <Py_ssize_t>(column - node.first) * node.height + low


cdef inline double choose_pivot(SparseLDL ldl, int j, double value, double size) noexcept nogil:
    """Set pivot j from its computed value and the size of its terms, and return its inverse."""
    cdef double sign = ldl.sign[j]
    ldl.negatives_left -= sign < 0
    if ldl.positives >= 0 and -sign * value > OTHER_SIGN * size:
        ldl.surplus += <int>sign
    elif not sign * value > LOST_PIVOT * size:
        if sign == 0:
            ldl.pivot[j] = ldl.inverse_pivot[j] = 0
            return 0
        value = sign * max(REPLACED_PIVOT * size, fabs(value))
        ldl.replaced += 1
    ldl.pivot[j] = value
    ldl.inverse_pivot[j] = 1 / value
    return ldl.inverse_pivot[j]


cdef inline void wait(SparseLDL ldl, int s, int row) noexcept nogil:
    """Queue supernode s at the one that its next row belongs to."""
    cdef const Supernode* node = ldl.pattern.supernode + s
    cdef int target
    if row < node.height:
        target = ldl.pattern.supernode_of[ldl.pattern.rows[node.rows + row]]
        ldl.progress[s] = row
        ldl.next_waiting[s] = ldl.waiting[target]
        ldl.waiting[target] = s


cdef class SparseLDL(SymmetricSolver):
    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        if self.pattern is not None:
            self.pattern.permute(matrix)
            return True
        cdef Symbolic pattern = Symbolic()
        if not pattern.analyze(matrix, group, control):
            return False
        cdef int size = pattern.size, widest = min(pattern.tallest, <int>WIDEST_SUPERNODE)
        self.nonzeros = pattern.nonzeros
        self.operations = pattern.operations
        self.pivot = self.doubles(size)
        self.inverse_pivot = self.doubles(size)
        self.sign = self.flags(size)
        self.magnitude = self.doubles(size)
        self.work = self.magnitude  # one serves the solves, the other the factorization
        self.scaled = self.doubles(widest * widest)
        self.update = self.doubles(<Py_ssize_t>pattern.tallest * widest)
        self.place = self.ints(size)
        self.relative = self.ints(pattern.tallest)
        self.waiting = self.ints(pattern.supernodes)
        self.next_waiting = self.ints(pattern.supernodes)
        self.progress = self.ints(pattern.supernodes)
        self.pattern = pattern
        return True

    cdef int prepare(self) except -1 nogil:
        """Allocate L and list the destinations. That waits until the caller has seen the fill."""
        cdef const Compressed* lower = &self.pattern.lower
        cdef const Supernode* node
        cdef const int* rows
        cdef Py_ssize_t[<int>SHORT + 1] columns
        cdef Py_ssize_t planned = 0, more
        cdef int s, i, j, e
        for i in range(SHORT + 1):
            columns[i] = 0
        for s in range(self.pattern.supernodes):
            node = self.pattern.supernode + s
            if node.width == 1 and node.height <= SHORT:
                columns[node.height] += 1
        self.short_height = 0
        while self.short_height < SHORT and self.pattern.storage <= UINT_MAX:
            more = columns[self.short_height + 1] * (self.short_height * (self.short_height + 1) // 2)
            if planned + more > 2 * self.pattern.storage + PLAN_ALLOWANCE:
                break
            planned += more
            self.short_height += 1
        cdef unsigned int* plan = <unsigned int*>self.ints(planned)
        self.plan, self.destination = plan, <Py_ssize_t*>self.allocate(entries(lower) * sizeof(Py_ssize_t))
        for s in range(self.pattern.supernodes):
            node = self.pattern.supernode + s
            rows = self.pattern.rows + node.rows
            for i in range(node.height):
                self.place[rows[i]] = i
            for j in range(node.width):
                for e in range(lower.start[node.first + j], lower.start[node.first + j + 1]):
                    self.destination[e] = node.values + <Py_ssize_t>j * node.height + self.place[lower.index[e]]
            if node.width == 1 and node.height <= self.short_height:
                for j in range(1, node.height):
                    for i in range(j, node.height):
                        plan[0] = <unsigned int>locate(self.pattern, rows[i], rows[j])
                        plan += 1
        self.values = self.doubles(self.pattern.storage)
        return 0

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        cdef const Supernode* nodes = self.pattern.supernode
        cdef const Supernode* node
        cdef int i, s, source, following
        cdef Py_ssize_t checked = 0
        if self.values == NULL:
            SparseLDL.prepare(self)
        cdef const unsigned int* plan = self.plan
        SparseLDL.assemble(self, diagonal)
        self.replaced = self.surplus = 0
        fill(self.pattern.supernodes, self.waiting, -1)
        for s in range(self.pattern.supernodes):
            node = nodes + s
            source = self.waiting[s]
            if source >= 0:
                for i in range(node.height):
                    self.place[self.pattern.rows[node.rows + i]] = i
            while source >= 0:
                following = self.next_waiting[source]
                wait(self, source, SparseLDL.update_from(self, nodes + source, self.progress[source], node))
                source = following
                if node.height > 2000 and control.expired():
                    return False
            if node.width == 1 and node.height <= self.short_height:
                plan = SparseLDL.eliminate_short(self, node, plan)
                continue
            SparseLDL.factorize_panel(self, node)
            if node.width > 1 or self.sign[node.first]:
                wait(self, s, node.width)
            if self.strict and (self.replaced > 0 if self.positives < 0 else self.surplus > self.negatives_left):
                break
            if node.values > checked + 50000:
                checked = node.values
                if control.expired():
                    return False
        return True

    cdef void assemble(self, const double* diagonal) noexcept nogil:
        cdef const Supernode* node = self.pattern.supernode
        cdef const int* order = self.pattern.order
        cdef const double* entry = self.pattern.lower.value
        cdef double* values = self.values
        cdef double* magnitude = self.magnitude
        cdef signed char* sign = self.sign
        cdef int _, j, e
        cdef double value
        self.negatives_left = 0
        zero(self.pattern.storage, values)
        for e in range(entries(&self.pattern.lower)):
            values[self.destination[e]] = entry[e]
        for _ in range(self.pattern.supernodes):
            for j in range(node.width):
                value = diagonal[order[node.first + j]]
                values[node.values + j * (<Py_ssize_t>node.height + 1)] = value
                magnitude[node.first + j] = fabs(value)
                if self.positives >= 0 and value:
                    value = 1 if order[node.first + j] < self.positives else -1
                sign[node.first + j] = (value > 0) - (value < 0)
                self.negatives_left += value < 0
            node += 1

    cdef const unsigned int* eliminate_short(self, const Supernode* node, const unsigned int* plan) noexcept nogil:
        """Returns the rest of the plan."""
        cdef const int* rows = self.pattern.rows + node.rows
        cdef double* values = self.values
        cdef double* column = values + node.values
        cdef double factor, inverse = choose_pivot(self, node.first, column[0], self.magnitude[node.first])
        cdef int i, j, height = node.height
        if inverse == 0:
            zero(height, column)
            return plan + height * (height - 1) // 2
        for j in range(1, height):
            factor = column[j] * inverse
            self.magnitude[rows[j]] += fabs(factor * column[j])
            for i in range(j, height):
                values[plan[0]] -= factor * column[i]
                plan += 1
            column[j] = factor
        return plan

    cdef int update_from(self, const Supernode* source, int first, const Supernode* node) noexcept nogil:
        """Subtract the source's part of L D L' from the panel. Returns its first row beyond it."""
        cdef const int* rows = self.pattern.rows + source.rows
        cdef const int* place = self.place
        cdef const double* column = self.values + source.values
        cdef double* target
        cdef double factor
        cdef int i, j, k, height = source.height, end = first + 1
        while end < height and rows[end] < node.first + node.width:
            end += 1
        if not is_small(source):
            SparseLDL.update_by_block(self, source, first, end, node)
            return end
        for k in range(source.first, source.first + source.width):
            for j in range(first, end):
                factor = column[j] * self.pivot[k]
                self.magnitude[rows[j]] += fabs(factor * column[j])
                target = self.values + node.values + <Py_ssize_t>(rows[j] - node.first) * node.height
                for i in range(j, height):
                    target[place[rows[i]]] -= factor * column[i]
            column += height
        return end

    cdef void update_by_block(self, const Supernode* source, int first, int end,
                              const Supernode* node) noexcept nogil:
        cdef const int* rows = self.pattern.rows + source.rows + first
        cdef const double* block = self.values + source.values + first
        cdef double* panel = self.values + node.values
        cdef int* relative = self.relative
        cdef int i, j, k, m = source.height - first, n = end - first, width = source.width
        cdef double* target
        cdef double* product
        cdef double total, entry
        for j in range(n):
            total = 0
            for k in range(width):
                entry = block[<Py_ssize_t>k * source.height + j]
                self.scaled[j * width + k] = entry * self.pivot[source.first + k]
                total += fabs(entry * self.scaled[j * width + k])
            self.magnitude[rows[j]] += total
        cdef bint use_blas = n > 2 and <Py_ssize_t>m * n * width >= LEAST_PRODUCT
        if use_blas and self.place[rows[m - 1]] - self.place[rows[0]] == m - 1:  # no scattering needed
            target = panel + self.place[rows[0]] * (<Py_ssize_t>node.height + 1)
            gemm(b"NN", m, n, width, -1, block, source.height, self.scaled, width, 1, target, node.height)
            return
        for i in range(m):
            relative[i] = self.place[rows[i]]
        if use_blas:
            gemm(b"NN", m, n, width, 1, block, source.height, self.scaled, width, 0, self.update, m)
        for j in range(n):
            product = self.update + (<Py_ssize_t>j * m if use_blas else 0)
            if not use_blas:
                zero(m - j, product + j)
                combine_rows(width, m - j, block + j, source.height, self.scaled + j * width, 1, product + j)
            target = panel + <Py_ssize_t>relative[j] * node.height
            for i in range(j, m):
                target[relative[i]] -= product[i]

    cdef void factorize_panel(self, const Supernode* node) noexcept nogil:
        cdef double* panel = self.values + node.values
        cdef double* pivot = self.pivot + node.first
        cdef Py_ssize_t height = node.height
        cdef int i, j, k, count, strip = 0
        cdef double* column
        cdef double value, inverse, size
        for j in range(node.width):
            column = panel + j * height
            if j == strip + STRIP:
                strip = j
                count = min(<int>STRIP, node.width - j)
                for k in range(j):
                    for i in range(count):
                        value = panel[k * height + j + i]
                        self.scaled[k * count + i] = value * pivot[k]
                        self.magnitude[node.first + j + i] += fabs(value * value * pivot[k])
                gemm(b"NT", node.height - j, count, j, -1, panel + j, node.height, self.scaled, count, 1,
                     column + j, node.height)
            size = self.magnitude[node.first + j]
            if j > strip:
                for k in range(strip, j):
                    self.scaled[k - strip] = panel[k * height + j] * pivot[k]
                    size += fabs(self.scaled[k - strip] * panel[k * height + j])
                combine_rows(j - strip, node.height - j, panel + strip * height + j, height, self.scaled, -1,
                             column + j)
            inverse = choose_pivot(self, node.first + j, column[j], size)
            column[j] = 1
            for i in range(j + 1, node.height):
                column[i] *= inverse

    cdef int solve(self, double* x) except -1 nogil:
        cdef const int* order = self.pattern.order
        cdef int k
        for k in range(self.pattern.size):
            self.work[k] = x[order[k]]
        SparseLDL.forward(self, self.work)
        SparseLDL.backward(self, self.work)
        for k in range(self.pattern.size):
            x[order[k]] = self.work[k]
        return 0

    cdef void forward(self, double* x) noexcept nogil:
        """x = D^-1 L^-1 x"""
        cdef const Supernode* node = self.pattern.supernode
        cdef const int* rows
        cdef const double* column
        cdef int _, i, j, below
        cdef double value
        for _ in range(self.pattern.supernodes):
            rows = self.pattern.rows + node.rows
            column = self.values + node.values
            if node.width == 1:
                value = x[node.first]
                x[node.first] = value * self.inverse_pivot[node.first]
                for i in range(1, node.height):
                    x[rows[i]] -= value * column[i]
            elif is_small(node):
                for j in range(node.width):
                    value = x[node.first + j]
                    x[node.first + j] = value * self.inverse_pivot[node.first + j]
                    for i in range(j + 1, node.height):
                        x[rows[i]] -= value * column[i]
                    column += node.height
            else:
                below = node.height - node.width
                solve_upper_transposed(node.width, column, node.height, x + node.first)
                zero(below, self.update)
                combine_rows(node.width, below, column + node.width, node.height, x + node.first, 1, self.update)
                for i in range(below):
                    x[rows[node.width + i]] -= self.update[i]
                for j in range(node.first, node.first + node.width):
                    x[j] *= self.inverse_pivot[j]
            node += 1

    cdef void backward(self, double* x) noexcept nogil:
        """x = L^-T x, with 0 for the nodes left out"""
        cdef const Supernode* node = self.pattern.supernode + self.pattern.supernodes
        cdef const int* rows
        cdef const double* column
        cdef int _, i, j, below
        cdef double value
        for _ in range(self.pattern.supernodes):
            node -= 1
            rows = self.pattern.rows + node.rows
            if node.width == 1:
                column = self.values + node.values
                value = x[node.first]
                for i in range(node.height - 1, 0, -1):  # the entry just computed comes last
                    value -= column[i] * x[rows[i]]
                x[node.first] = value
            elif is_small(node):
                for j in range(node.width - 1, -1, -1):
                    column = self.values + node.values + <Py_ssize_t>j * node.height
                    value = x[node.first + j]
                    for i in range(j + 1, node.height):
                        value -= column[i] * x[rows[i]]
                    x[node.first + j] = value
            else:
                column = self.values + node.values
                below = node.height - node.width
                for i in range(below):
                    self.update[i] = x[rows[node.width + i]]
                multiply_rows(node.width, below, column + node.width, node.height, self.update, self.scaled)
                for j in range(node.width):
                    x[node.first + j] -= self.scaled[j]
                solve_upper(node.width, column, node.height, x + node.first)

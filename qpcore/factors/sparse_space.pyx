"""The null space from a sparse LU basis, as in BQPD and MINOS.

The inactive columns of M = [A -I] are split into a basis B and the superbasic columns S.
Z = [-B^-1 S; I] is never formed.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sin
from libc.string cimport memmove

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport DANTZIG, DEVEX, INACTIVE, EQUALITY, STEEPEST_EDGE, TEMPORARY, rescore
from qpcore.matrix.lu cimport BasisLU
from qpcore.matrix.sparse cimport (
    Compressed,
    Vector,
    clear,
    entries,
    gather,
    line_dot,
    line_length,
    new_vector,
    push,
    reindex,
    scatter,
    scatter_sparse,
    sparse_largest,
)
from qpcore.support.memory cimport copy
from qpcore.support.tolerances cimport STRICT_THRESHOLD

# The pivot of an exchange is known from its row and from its column. Their relative difference ...
cdef double SUSPECT = 1e-9  # ... calls for a new factorization after the exchange
cdef double UNUSABLE = 1e-4  # ... forbids the exchange
cdef double GROWTH = 100  # an entry of Z above this calls for another choice of superbasic
# Pivots half the size of their row's largest entry can make Z grow exponentially along a band.
cdef double WILD_GROWTH = 1e4  # beyond this, a basis is selected again by the largest entries
cdef double DEVEX_DRIFT = 9  # the ratio of a weight to its true value at which all are reset
cdef double COLUMNWISE = 0.3  # the share of M in a pivot row's terms above which one pass by columns is faster
cdef double DROPPED_RATE = 1e-15  # an entry of a pivot row
cdef double LEAST_WEIGHT = 1e-6
cdef double LARGE_CORRECTION = 1e-8  # of the point; a larger one has a rounding error that matters
cdef double REFINED = 1e-4  # of the pricing tolerance, for what is left on the basic columns
cdef double FACTORIZATION_SHARE = 0.3  # of the budget that is left, beyond which the first factorization is given up
cdef double UPDATE_WORK = 0.03  # for each entry that an elimination or a solve updates

cdef enum:
    FEW_UPDATES = 5  # if fewer spoil the factors, their pivots were poor to begin with


cdef struct Exchange:  # of the entering column
    double reduced_cost
    double length  # of its edge, squared, in the reference coordinates
    double reference
    double inverse_pivot


@cython.final
cdef class SparseSpace(NullSpace):
    cdef BasisLU lu
    cdef const Compressed* columns
    cdef const Compressed* rows
    cdef int* superbasic
    cdef int* chosen
    cdef signed char* reference  # the coordinates in which pricing weights measure length
    cdef int solved  # the column whose `edge` and spike are current, or -1
    cdef bint suspect
    cdef double threshold
    cdef Vector by_row, pivot_row, projected, overlap
    cdef double* multiple

    def __cinit__(self, *_):
        cdef int m = self.problem.m, total = self.problem.total
        self.columns, self.rows = &self.problem.columns, &self.problem.rows
        self.lu = BasisLU(m, total)
        self.lu.matrix = self.columns
        self.threshold = self.lu.elimination.threshold
        self.superbasic = self.ints(self.problem.n)
        self.chosen = self.ints(total)
        self.reference = self.flags(total)
        self.multiple = self.doubles(self.problem.n)
        new_vector(self, &self.by_row, m)
        new_vector(self, &self.overlap, m)
        new_vector(self, &self.pivot_row, total)
        new_vector(self, &self.projected, total)

    cdef int factorize(self) except -1 nogil:
        cdef signed char* state = self.prices.state
        cdef int j, count = 0
        for j in range(self.problem.total - 1, -1, -1):  # rows first: an inactive row stays so
            if state[j] == INACTIVE:
                self.chosen[count] = j
                count += 1
        self.factorize_chosen(count, STRICT_THRESHOLD if count > self.problem.m else self.threshold, self.budget)
        if count > self.problem.m and not self.control.expired() and not self.probe_growth(count) < WILD_GROWTH:
            self.factorize_chosen(count, 1, self.budget)
        for j in range(self.problem.total):
            if self.lu.slot_of[j] >= 0:
                state[j] = INACTIVE
            elif state[j] == INACTIVE:
                state[j] = TEMPORARY
        self.dimension = 0
        self.solved = -1
        self.suspect = False
        self.reset_reference()
        return 0

    cdef int factorize_chosen(self, int count, double threshold, double budget) except -1 nogil:
        """Returns the rank."""
        self.lu.elimination.threshold = threshold
        self.lu.elimination.most_updates = FACTORIZATION_SHARE * (budget - self.work) / UPDATE_WORK
        cdef int rank = self.lu.factorize(self.chosen, count, self.control)
        self.work += UPDATE_WORK * self.lu.elimination.updates
        if self.lu.elimination.updates > self.lu.elimination.most_updates:
            self.work = INFINITY  # its steps would cost as much again and again
        return rank

    cdef double probe_growth(self, int count) noexcept nogil:
        """The largest entry of one combination of the edges that the chosen columns outside the basis have."""
        cdef int k
        clear(&self.edge)
        for k in range(count):
            if self.lu.slot_of[self.chosen[k]] < 0:
                push(&self.edge, self.chosen[k], sin(k + 1))  # no structure cancels these
        self.complete(&self.edge)
        return sparse_largest(&self.edge)

    cdef int close(self) except -1 nogil:
        return self.shrink(0)

    cdef int shrink(self, int dimension) except -1 nogil:
        while self.dimension > dimension:
            self.retract(self.superbasic[self.dimension - 1], TEMPORARY)
        return 0

    cdef int refresh(self) except -1 nogil:
        cdef int slot, count = 0
        for slot in range(self.lu.slots):
            if self.lu.column_in[slot] >= 0:
                self.chosen[count] = self.lu.column_in[slot]
                count += 1
        if self.suspect and self.lu.slots - count < FEW_UPDATES:
            self.threshold = STRICT_THRESHOLD
        self.solved = -1
        self.suspect = False
        return self.factorize_chosen(count, self.threshold, INFINITY) == count

    cdef bint needs_refactorization(self) noexcept nogil:
        return self.suspect or self.lu.needs_refactorization()

    cdef bint is_fresh(self) noexcept nogil:
        return self.lu.slots == self.lu.height

    cdef void reset_reference(self) noexcept nogil:
        cdef int j
        for j in range(self.problem.total):
            self.reference[j] = self.lu.slot_of[j] < 0
        self.prices.reset_weights()

    cdef bint restore(self, double* v) noexcept nogil:
        cdef int k
        gather(self.rows, v, self.by_row.value)
        reindex(&self.by_row)
        self.lu.solve(&self.by_row, -1, &self.projected)
        for k in range(self.projected.count):
            v[self.projected.index[k]] += self.projected.value[self.projected.index[k]]
        cdef bint large = sparse_largest(&self.projected) > LARGE_CORRECTION
        clear(&self.projected)
        return large

    cdef void compute_reduced_costs(self, const double* gradient, bint refine) noexcept nogil:
        """Subtract the combination of the rows of M that clears the basic entries."""
        cdef Vector costs = Vector(self.problem.total, 0, self.chosen, self.prices.reduced_cost)
        cdef int slot, _
        copy(self.problem.total, gradient, costs.value)
        for slot in range(self.lu.slots):
            if self.lu.column_in[slot] >= 0:
                costs.index[costs.count] = self.lu.column_in[slot]
                costs.count += 1
        for _ in range(1 + refine):
            self.lu.solve_transposed(&costs, 1, &self.by_row)
            scatter(self.rows, self.by_row.value, -1, costs.value)
            clear(&self.by_row)
            if sparse_largest(&costs) <= REFINED * self.prices.tolerance:
                break
        for slot in range(costs.count):
            costs.value[costs.index[slot]] = 0
        self.prices.rescore_all()

    cdef void update_reduced_costs(self, const double* gradient, Vector* change) noexcept nogil:
        cdef double* reduced_cost = self.prices.reduced_cost
        cdef int j, k
        if change.count == 0:
            return
        self.lu.solve_transposed(change, -1, &self.by_row)
        scatter_sparse(self.rows, &self.by_row, change)
        clear(&self.by_row)
        for k in range(change.count):
            j = change.index[k]
            reduced_cost[j] += change.value[j]  # that of a basic column is never read
            change.value[j] = 0
            rescore(self.prices, j)
        change.count = 0

    cdef void reduce(self, const Vector* vector, double* out) noexcept nogil:
        cdef int i
        self.lu.solve_transposed(vector, 1, &self.by_row)
        for i in range(self.dimension):
            out[i] = vector.value[self.superbasic[i]]
        if self.by_row.count:
            for i in range(self.dimension):
                out[i] -= line_dot(self.columns, self.superbasic[i], self.by_row.value)
            clear(&self.by_row)

    cdef void expand(self, const double* u, Vector* out) noexcept nogil:
        cdef int i
        clear(out)
        for i in range(self.dimension):
            if u[i] != 0:
                push(out, self.superbasic[i], u[i])
        self.complete(out)

    cdef inline void complete(self, Vector* move) noexcept nogil:
        """Add the basic entries that keep M move = 0."""
        scatter_sparse(self.columns, move, &self.by_row)
        self.lu.solve(&self.by_row, -1, move)

    cdef void solve_edge(self, int j) noexcept nogil:
        clear(&self.edge)
        self.lu.solve_column(j, &self.edge)
        push(&self.edge, j, 1)
        self.solved = j

    cdef int release(self, int j) except -1 nogil:
        self.solve_edge(j)
        self.superbasic[self.dimension] = j
        self.dimension += 1
        self.set_state(j, INACTIVE)
        return 0

    cdef int retract(self, int j, signed char state) except -1 nogil:
        self.dimension -= 1
        self.set_state(j, state)
        return 0

    cdef inline void set_state(self, int j, signed char state) noexcept nogil:
        self.prices.state[j] = state
        rescore(self.prices, j)

    cdef int better_coordinate(self) noexcept nogil:
        cdef double most = GROWTH
        cdef int k, best = -1
        for k in range(self.edge.count):
            if fabs(self.edge.value[self.edge.index[k]]) > most:
                best = self.edge.index[k]
                most = fabs(self.edge.value[best])
        return best

    cdef int add_constraint(self, int j, signed char state) except -1 nogil:
        cdef int position = 0
        cdef bint basic = self.lu.slot_of[j] >= 0
        if basic:
            position = self.exchange(j)
            if position < 0:
                return False
        else:
            while self.superbasic[position] != j:
                position += 1
        self.set_state(j, state)
        self.hessian.eliminate(position, self.multiple if basic else NULL)
        self.dimension -= 1
        memmove(self.superbasic + position, self.superbasic + position + 1,
                (self.dimension - position) * sizeof(int))
        self.shrink(self.hessian.factor.size)
        return True

    cdef int exchange(self, int leaving) except -2 nogil:
        """Replace a basic column by the superbasic one with the largest pivot.

        Returns that one's position, or -1, and sets `multiple` for the change in Z.
        """
        cdef int i, position = 0
        self.lu.solve_row(leaving, &self.by_row)
        for i in range(self.dimension):
            self.multiple[i] = line_dot(self.columns, self.superbasic[i], self.by_row.value)
            if fabs(self.multiple[i]) > fabs(self.multiple[position]):
                position = i
        cdef int entering = self.superbasic[position]
        cdef double pivot = self.multiple[position]
        if self.solved != entering:
            self.solve_edge(entering)
        cdef double mismatch = fabs(pivot + self.edge.value[leaving])
        if not mismatch < UNUSABLE * fabs(pivot):
            self.suspect = not self.is_fresh()
            clear(&self.by_row)
            return -1
        for i in range(self.dimension):
            self.multiple[i] /= -pivot
        cdef bint drifted = self.update_prices(leaving, entering, pivot)
        self.suspect = self.lu.replace(leaving, entering, pivot) > SUSPECT or mismatch > SUSPECT * fabs(pivot)
        self.solved = -1
        if drifted:
            self.reset_reference()
            self.prices.rescore_all()
        return position

    cdef bint update_prices(self, int leaving, int entering, double pivot) noexcept nogil:
        """Update reduced costs and weights along the pivot row, which `by_row` times M gives.
        Returns whether the weights have drifted too far to be of use."""
        cdef Exchange exchange = Exchange(self.prices.reduced_cost[entering], 0, self.reference[entering], 1 / pivot)
        cdef int j, k, rule = self.prices.rule
        cdef Py_ssize_t work = 0
        if rule != DANTZIG:
            for k in range(self.edge.count):
                j = self.edge.index[k]
                self.projected.index[self.projected.count] = j
                self.projected.value[j] = self.reference[j] * self.edge.value[j]
                self.projected.count += self.reference[j]
                exchange.length += self.projected.value[j] ** 2
            if rule == STEEPEST_EDGE:
                self.lu.solve_transposed(&self.projected, 2, &self.overlap)
            clear(&self.projected)
        cdef bint drifted = rule == DEVEX and self.prices.weight[entering] > DEVEX_DRIFT * max(exchange.length, 1)
        for k in range(self.by_row.count):
            work += line_length(self.rows, self.by_row.index[k])
        if work > COLUMNWISE * entries(self.rows):
            self.price_by_columns(&exchange)
        else:
            self.price_by_rows(&exchange)
        self.work += (self.by_row.count + self.overlap.count) * (1 + UPDATE_WORK * self.lu.mean_line) + 0.25 * work
        clear(&self.by_row)
        clear(&self.overlap)
        self.prices.reduced_cost[leaving] = -exchange.reduced_cost * exchange.inverse_pivot
        self.prices.weight[leaving] = max(exchange.length * exchange.inverse_pivot ** 2,
                                          LEAST_WEIGHT if rule == STEEPEST_EDGE else 1)
        return drifted

    cdef void price_by_rows(self, const Exchange* exchange) noexcept nogil:
        cdef double* row = self.pivot_row.value
        cdef int* index = self.pivot_row.index
        cdef const signed char* state = self.prices.state
        cdef const int* slot_of = self.lu.slot_of
        cdef bint steepest = self.prices.rule == STEEPEST_EDGE
        cdef int j, k, kept, count = 0
        scatter_sparse(self.rows, &self.by_row, &self.pivot_row)
        for k in range(self.pivot_row.count):
            j = index[count] = index[k]
            kept = (slot_of[j] < 0) & (state[j] != EQUALITY) & (fabs(row[j]) > DROPPED_RATE)
            row[j] *= kept
            count += 1 if kept else 0
        for k in range(count):
            j = index[k]
            self.reprice(j, exchange, row[j], line_dot(self.columns, j, self.overlap.value) if steepest else 0)
            row[j] = 0
        self.pivot_row.count = 0

    cdef void price_by_columns(self, const Exchange* exchange) noexcept nogil:
        cdef Compressed columns = self.columns[0]
        cdef const double* by_row = self.by_row.value
        cdef const double* overlap = self.overlap.value
        cdef const signed char* state = self.prices.state
        cdef const int* slot_of = self.lu.slot_of
        cdef int* index = self.pivot_row.index
        cdef double entry, product
        cdef int j, k, e, count = 0
        for j in range(columns.lines):
            index[count] = j
            count += 1 if (slot_of[j] < 0) & (state[j] != EQUALITY) else 0
        for k in range(count):
            j = index[k]
            entry = product = 0
            for e in range(columns.start[j], columns.start[j + 1]):
                entry += columns.value[e] * by_row[columns.index[e]]
                product += columns.value[e] * overlap[columns.index[e]]
            self.reprice(j, exchange, entry, product)

    cdef inline void reprice(self, int j, const Exchange* exchange, double entry, double overlap) noexcept nogil:
        """Goldfarb and Reid's recurrence for the weight, or Harris's bound on it."""
        cdef double ratio = entry * exchange.inverse_pivot
        cdef double* weight = self.prices.weight + j
        self.prices.reduced_cost[j] = self.prices.reduced_cost[j] - ratio * exchange.reduced_cost
        if self.prices.rule == STEEPEST_EDGE:
            weight[0] = max(weight[0] + ratio * (ratio * exchange.length + overlap),
                            self.reference[j] + exchange.reference * ratio * ratio, LEAST_WEIGHT)
        else:
            weight[0] = max(weight[0], ratio * ratio * exchange.length)
        rescore(self.prices, j)

"""The first working set of the primal method."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, INACTIVE, EQUALITY, TEMPORARY
from qpcore.matrix.sparse cimport Compressed, line_dot, line_length
from qpcore.support.memory cimport Arena, fill, zero

cdef double TOUCHING = 1e-12  # a row of the caller's x0 this near its bound is active
cdef double CRASH_PIVOT = 0.1  # of the largest entry in its column, and in its row
cdef double MOST_GROWTH = 1e6  # of the bound on the inverse of the triangular basis
cdef double MOST_UNSTABLE = 0.02  # the share of rows refused for growth at which the crash is given up


cdef int choose_start(Scaled problem, Solution start, double* v, signed char* state) except -1:
    cdef int j, n = problem.n
    cdef bint guided = start is not None and (start.has_point or start.has_sides)
    cdef double lower, upper
    zero(problem.total, v)
    for j in range(problem.total):
        lower, upper = problem.lower[j], problem.upper[j]
        if j >= n:
            v[j] = line_dot(&problem.rows, j - n, v)
        else:
            v[j] = min(max(start.point[j] / problem.scale[j] if guided else 0, lower), upper)
        if guided and start.has_sides:
            state[j] = given_state(start.side[j], lower, upper)
        elif j < n:
            state[j] = (EQUALITY if lower == upper else AT_LOWER if v[j] == lower else AT_UPPER if v[j] == upper
                        else INACTIVE if guided else TEMPORARY)
        elif guided:
            state[j] = (EQUALITY if lower == upper else AT_LOWER if fabs(v[j] - lower) <= TOUCHING
                        else AT_UPPER if fabs(v[j] - upper) <= TOUCHING else INACTIVE)
        else:
            state[j] = INACTIVE
    if not guided and problem.m:
        start_cold(problem, v, state)
    return 0


cdef inline signed char touched_state(Scaled problem, int j, double value) noexcept nogil:
    return (EQUALITY if problem.lower[j] == problem.upper[j] else AT_LOWER if value <= problem.lower[j]
            else AT_UPPER if value >= problem.upper[j] else INACTIVE)


cdef int start_cold(Scaled problem, const double* v, signed char* state) except -1:
    """Variables away from their bounds take up the equalities and, if there are enough of them, the other
    rows that the point touches or violates. The factorization then picks the basis. Otherwise, crash."""
    cdef int j, equalities = 0, touched = 0, interior = 0, n = problem.n
    cdef Crash crash
    for j in range(n):
        if state[j] == TEMPORARY:
            interior += 1
    for j in range(n, problem.total):
        if problem.lower[j] == problem.upper[j]:
            equalities += 1
        if touched_state(problem, j, v[j]) != INACTIVE:
            touched += 1
    if interior < equalities:
        crash = Crash(problem)
        with nogil:
            crash.run(v, state)
        if crash.unstable <= MOST_UNSTABLE * equalities:
            return 0
    elif (touched if interior >= touched else equalities) == 0:
        return 0
    for j in range(n):
        if state[j] == TEMPORARY or interior < equalities and state[j] != EQUALITY:
            state[j] = INACTIVE
    for j in range(n, problem.total):
        if interior >= touched or problem.lower[j] == problem.upper[j]:
            state[j] = touched_state(problem, j, v[j])
    return 0


cdef inline signed char given_state(int side, double lower, double upper) noexcept nogil:
    if side < 0 and isfinite(lower):
        return AT_LOWER
    return AT_UPPER if side > 0 and isfinite(upper) else INACTIVE


@cython.final
@cython.no_gc
cdef class Crash(Arena):
    """Puts equality rows into the working set, each freeing one variable, so that the basis stays
    triangular. The row with the fewest candidate columns goes first, and uses them all up."""

    cdef Scaled problem
    cdef int* count  # of a waiting row's candidates; -1 for any other row
    cdef int* head  # by count: a stack of rows, some of which have moved on since
    cdef int* link
    cdef int* listed_row
    cdef int listed, least
    cdef signed char* candidate
    cdef double* column_largest
    cdef double* growth  # of each basic variable under unit changes of the rows
    cdef int unstable

    def __cinit__(self, Scaled problem):
        cdef Py_ssize_t most = problem.rows.start[problem.m] + problem.m
        self.problem = problem
        self.candidate = self.flags(problem.total)
        self.count = self.ints(problem.m)
        self.head = self.ints(problem.n + 2)
        self.link = self.ints(most)
        self.listed_row = self.ints(most)
        self.column_largest = self.doubles(problem.n)
        self.growth = self.doubles(problem.total)

    cdef inline void enlist(self, int row) noexcept nogil:
        self.link[self.listed] = self.head[self.count[row]]
        self.listed_row[self.listed] = row
        self.head[self.count[row]] = self.listed
        self.listed += 1
        self.least = min(self.least, self.count[row])

    cdef int next_row(self) noexcept nogil:
        cdef int item
        while self.least <= self.problem.n:
            item = self.head[self.least]
            if item < 0:
                self.least += 1
                continue
            self.head[self.least] = self.link[item]
            if self.count[self.listed_row[item]] == self.least:
                return self.listed_row[item]
        return -1

    cdef void run(self, const double* v, signed char* state) noexcept nogil:
        cdef const Compressed* rows = &self.problem.rows
        cdef const Compressed* columns = &self.problem.columns
        cdef int i, j, e, n = self.problem.n
        fill(n + 2, self.head, -1)
        for j in range(n):
            self.candidate[j] = state[j] != EQUALITY
            for e in range(columns.start[j], columns.start[j + 1]):
                self.column_largest[j] = max(self.column_largest[j], fabs(columns.value[e]))
        for i in range(self.problem.m):
            self.count[i] = -1
            if self.problem.lower[n + i] == self.problem.upper[n + i]:
                self.count[i] = 0
                for e in range(rows.start[i], rows.start[i + 1]):
                    self.count[i] += self.candidate[rows.index[e]]
                self.enlist(i)
        i = self.next_row()
        while i >= 0:
            self.count[i] = -1
            j = self.best_column(i, v)
            if j >= 0 and self.is_stable(i, j):
                state[j] = INACTIVE
                state[n + i] = EQUALITY
                self.use_up(i)
            i = self.next_row()

    cdef int best_column(self, int row, const double* v) noexcept nogil:
        """Prefer few bounds, then a move that stays within them, then a short and cheap column."""
        cdef const Compressed* rows = &self.problem.rows
        cdef double penalty, entry, target, least = INFINITY
        cdef double shortfall = self.problem.lower[self.problem.n + row] - v[self.problem.n + row]
        cdef int j, e, best = -1
        for e in range(rows.start[row], rows.start[row + 1]):
            j = rows.index[e]
            entry = rows.value[e]
            if not self.candidate[j] or fabs(entry) < CRASH_PIVOT * max(self.column_largest[j], CRASH_PIVOT):
                continue
            target = v[j] + shortfall / entry
            penalty = ((1 if isfinite(self.problem.lower[j]) else 0) + (1 if isfinite(self.problem.upper[j]) else 0)
                       + (0 if self.problem.lower[j] <= target <= self.problem.upper[j] else 1.5)
                       - 0.5 * fabs(entry) / self.column_largest[j]
                       - 1.0 / line_length(&self.problem.columns, j)
                       + 0.25 * self.problem.c[j] / (fabs(self.problem.c[j]) + fabs(entry)))
            if penalty < least:
                least = penalty
                best = j
        return best

    cdef bint is_stable(self, int row, int column) noexcept nogil:
        cdef const Compressed* rows = &self.problem.rows
        cdef double total = 1, pivot = 1
        cdef int e
        for e in range(rows.start[row], rows.start[row + 1]):
            total += fabs(rows.value[e]) * self.growth[rows.index[e]]
            if rows.index[e] == column:
                pivot = fabs(rows.value[e])
        if total > MOST_GROWTH * pivot:
            self.unstable += 1
            return False
        self.growth[column] = total / pivot
        return True

    cdef void use_up(self, int row) noexcept nogil:
        cdef const Compressed* rows = &self.problem.rows
        cdef const Compressed* columns = &self.problem.columns
        cdef int i, j, e, k
        for e in range(rows.start[row], rows.start[row + 1]):
            j = rows.index[e]
            if self.candidate[j]:
                self.candidate[j] = False
                for k in range(columns.start[j], columns.start[j + 1]):
                    i = columns.index[k]
                    if self.count[i] > 0:
                        self.count[i] -= 1
                        self.enlist(i)

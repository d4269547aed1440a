"""Primal and dual active-set steps for a semidefinite Q (Forsgren, Gill and Wong, 2016), as complementary pivots.

A dual step raises the multiplier of a violated constraint. If another multiplier reaches zero first, that constraint's
value starts to move off its bound instead, and so on until the violation is gone. A primal step is the same with values
and multipliers exchanged. Each move pivots on the entry that blocked it, which is not zero. So neither dependent
constraints nor flat directions are special cases.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memset

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.support.memory cimport copy, zero

cdef double LEAST_EXCHANGE_PIVOT = 1e-6  # beside the largest rate of its kind, or 1: well above the regularization
cdef double PHANTOM = 10  # times the error of one equation: what several of them may add up to
cdef double REGULARIZED = 3  # a rate within this factor of what rho or delta alone would give is really zero

cdef enum:
    MOST_MOVES = 200  # in one step, and one more for each constraint; more are a cycle
    DIRECTION_REFINEMENTS = 2


@cython.final
cdef class Pivoting(Arena):
    def __cinit__(self, Tableau tableau not None, Face face not None):
        self.tableau, self.face, self.problem = tableau, face, tableau.problem
        self.total = tableau.total
        self.side = face.side
        self.basic = self.doubles(6 * <Py_ssize_t>(self.total + 1))
        self.low = self.basic + self.total + 1
        self.high = self.low + self.total + 1
        self.shift = self.high + self.total + 1
        self.correction = self.shift + self.total + 1
        self.last_correction = self.correction + self.total + 1
        self.candidates = self.ints(self.total)
        self.postponed = self.flags(self.total)

    cdef void begin(self) noexcept nogil:
        cdef int j
        for j in range(self.total):
            self.basic[j] = self.face.point[j]
            self.set_range(j)
        self.basic[self.total] = 0
        memset(self.postponed, 0, self.total)

    cdef inline void set_range(self, int j) noexcept nogil:
        cdef double lower = self.problem.lower[j], upper = self.problem.upper[j]
        if self.side[j] == 0:
            self.low[j], self.high[j] = lower, upper
        else:
            self.low[j] = 0 if self.side[j] > 0 and lower < upper else -INFINITY
            self.high[j] = 0 if self.side[j] < 0 and lower < upper else INFINITY

    cdef double measure(self) noexcept nogil:
        cdef const double* c = self.problem.c
        cdef const double* product = self.face.product
        cdef double* point = self.face.point
        cdef int j, n = self.problem.n, m = self.problem.m
        for j in range(n):
            point[j] = (self.basic[j] if self.side[j] == 0 else self.problem.upper[j] if self.side[j] > 0
                        else self.problem.lower[j])
        for j in range(n, n + m):
            point[j] = self.basic[j] if self.side[j] else 0
        self.face.most_size = INFINITY
        self.face.measure()
        for j in range(n):
            if self.side[j]:
                self.basic[j] = -c[j] - product[j]
        for j in range(n, n + m):
            if self.side[j] == 0:
                self.basic[j] = product[j]
        zero(n + m, self.shift)
        # The product is (Qx + A'y, Ax), so x'Qx is the difference of its two parts' inner products with the point.
        self.objective = dot(n, c, point) + 0.5 * (dot(n, product, point) - dot(m, product + n, point + n))
        self.tableau.work += 0.5 * self.tableau.solve_work()
        return self.face.error

    cdef int correct(self, bint is_slow) except -1 nogil:
        cdef int j
        self.correction, self.last_correction = self.last_correction, self.correction
        copy(self.total, self.face.residual, self.correction)
        self.tableau.solve(self.correction)
        cdef double length = self.extrapolate() if is_slow else 1
        axpy(self.total, length, self.correction, self.basic)
        self.allow_for(length * largest(self.total, self.correction))
        # The Lagrangian f + y'(Ax - b) has the residual for minus its gradient in (x, y), and this was Newton's step.
        for j in range(self.total):
            self.objective -= self.face.residual[j] * (
                0.5 * self.correction[j] + (self.face.point[j] if j >= self.problem.n else 0))
        return 0

    cdef double extrapolate(self) noexcept nogil:
        """Along a direction whose curvature is below the regularization, corrections shrink by a steady ratio r, and
        sum to 1 / (1 - r) times this one (Aitken). The sum is cut off just past the first end of a range."""
        cdef const double* step = self.correction
        cdef double ratio = dot(self.total, step, self.last_correction) / dot(self.total, self.last_correction,
                                                                              self.last_correction)
        cdef double gap, least = LEAST_EXCHANGE_PIVOT * largest(self.total, step)
        cdef double length = 1 / max(1 - ratio, LEAST_EXCHANGE_PIVOT)
        cdef int j
        for j in range(self.total):
            if fabs(step[j]) > least:
                gap = self.high[j] - self.basic[j] if step[j] > 0 else self.basic[j] - self.low[j]
                length = min(length, 1 + max(gap, 0) / fabs(step[j]))
        return length if ratio > 0 else 1

    cdef inline void allow_for(self, double change) noexcept nogil:
        """A change of the unknowns puts an error of rho or delta times itself into the equations. Violations of that
        size wait until a correction has shown whether they are real."""
        self.primal_tolerance += PHANTOM * self.tableau.delta * change
        self.dual_tolerance += PHANTOM * self.tableau.rho * change

    cdef int most_violated(self) noexcept nogil:
        cdef double excess, most = 0
        cdef int j, best = -1, count = 0
        for j in range(self.total):
            excess = max(self.low[j] - self.basic[j], self.basic[j] - self.high[j])
            if excess > self.primal_tolerance and self.side[j] == 0:
                count += 1
                if excess > most:
                    best, most = j, excess
        self.wrong = count
        return best

    cdef int most_wrong(self, bint but_postponed) noexcept nogil:
        cdef double excess, most = 0
        cdef int j, best = -1, count = 0
        for j in range(self.total):
            excess = (max(self.low[j] - self.basic[j], self.basic[j] - self.high[j]) if self.side[j]
                      else fabs(self.shift[j]))
            if excess > self.dual_tolerance and not (but_postponed and self.postponed[j]):
                count += 1
                if excess > most:
                    best, most = j, excess
        self.wrong = count
        return best

    cdef Ending step(self, int j, Step kind) except? BROKEN nogil:
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef Entering* entering = &self.entering
        cdef int _, k, spare = self.total, goal_slot = j
        cdef signed char arrival = 0  # the side at which j's value is to end
        cdef double goal = 0, move
        cdef Block block
        self.target = j
        if kind == DUAL_STEP:  # its multiplier rises until its value is at the bound
            arrival = 1 if self.basic[j] > upper[j] else -1
            goal = upper[j] if arrival > 0 else lower[j]
            entering[0] = Entering(j, True, arrival, self.shift[j], spare)
        elif self.side[j]:  # its value leaves the bound until its multiplier is zero
            entering[0] = Entering(j, False, -self.side[j], upper[j] if self.side[j] > 0 else lower[j], spare)
        else:  # its shift is taken back
            entering[0] = Entering(j, True, -1 if self.shift[j] > 0 else 1, self.shift[j], spare)
            goal_slot = spare
        self.toward = entering.sign if goal_slot == spare else 1 if goal > self.basic[j] else -1

        for _ in range(MOST_MOVES + self.total):
            self.column = self.tableau.column(entering.constraint, entering.is_multiplier)
            block = self.find_block(kind, goal_slot, goal)
            if block.slot < 0 and kind == FREE_STEP:
                self.postponed[j] = True
                return MENDED
            if block.slot < 0 or not isfinite(block.length):
                return UNBLOCKED if block.length == INFINITY else BROKEN
            move = entering.sign * block.length
            if kind == DUAL_STEP:  # the objective changes by -w dv for the constraint that is being moved
                self.objective -= move * self.column[j] * (
                    entering.value + move / 2 if entering.slot == spare
                    else self.basic[spare] + move * self.column[spare] / 2)
            axpy(self.total + 1, move, self.column, self.basic)
            self.allow_for(block.length * max(largest(self.total, self.column), 1))
            entering.value += move
            k = block.slot

            if k == entering.slot:  # the first move has come to its own limit, so nothing is exchanged
                self.side[j] = -self.side[j]
                self.shift[j] = 0
                self.postponed[j] = kind == FREE_STEP
                self.set_range(j)
                return MENDED
            self.tableau.exchange(k, entering.slot, k == j)
            self.basic[entering.slot] = entering.value
            if entering.slot != spare:
                self.side[entering.slot] = <signed char>entering.sign if entering.is_multiplier else 0
                self.shift[entering.slot] = 0 if entering.is_multiplier else self.shift[entering.slot]
                self.set_range(entering.slot)

            if k == j or k == spare:  # j has only one basic unknown again
                if k == spare:
                    self.side[j] = -self.side[j]
                elif self.side[j]:
                    self.side[j] = 0
                else:
                    self.side[j] = arrival or (1 if entering.sign * self.column[j] > 0 else -1)
                if k == j:
                    self.basic[j] = self.basic[spare]
                self.basic[spare] = self.shift[j] = 0
                self.set_range(j)
                return MENDED

            # The blocking unknown becomes given, and the other one of its constraint moves next.
            if self.side[k]:
                self.shift[k] = self.basic[k]
                entering[0] = Entering(k, False, -self.side[k], upper[k] if self.side[k] > 0 else lower[k], k)
            else:
                entering[0] = Entering(k, True, 1 if entering.sign * self.column[k] > 0 else -1, self.shift[k], k)
            self.basic[k] = 0
        return BROKEN

    cdef Block find_block(self, Step kind, int goal_slot, double goal) noexcept nogil:
        """The goal, or what comes before it. If nothing does, the length is infinite, or NaN if the goal recedes."""
        cdef Entering entering = self.entering
        cdef int j = self.target, spare = self.total
        cdef bint first = entering.slot == spare
        cdef Block best = Block(-1, INFINITY), other
        cdef double rate, gap
        cdef bint recedes = False
        if first and goal_slot == spare:
            best = Block(spare, fabs(entering.value))
        else:
            gap = max(self.toward * (goal - self.basic[goal_slot]), 0)  # a tie may have left it there already
            rate = self.toward * entering.sign * self.column[goal_slot]
            if rate > (REGULARIZED * self.regularized_part(kind) if first else 0):
                best = Block(goal_slot, gap / rate)
            recedes = kind == DUAL_STEP and rate < -LEAST_EXCHANGE_PIVOT
        if recedes:
            return Block(-1, -INFINITY)

        if kind != DUAL_STEP and self.side[j]:  # j's value may reach its other bound
            rate = 1 if first else -self.side[j] * entering.sign * self.column[spare]
            gap = (self.problem.upper[j] if self.side[j] < 0 else self.problem.lower[j]) - (
                entering.value if first else self.basic[spare])
            gap = max(-self.side[j] * gap, 0)
            if rate > LEAST_EXCHANGE_PIVOT and gap < best.length * rate:
                best = Block(spare, gap / rate)
        if kind == FREE_STEP:
            return best
        other = self.ratio_test(kind == DUAL_STEP, goal_slot, best.length)
        return best if other.slot < 0 else other

    cdef double regularized_part(self, Step kind) noexcept nogil:
        """Of the rate at which a first move mends its constraint: delta |dy|^2 for a dual step, which is all if the
        constraint is dependent, and rho |dx|^2 for a primal one, which is all if the direction is flat."""
        cdef double squares = 1
        cdef int j, n = self.problem.n
        if kind == DUAL_STEP:
            for j in range(n, self.total):
                squares += self.column[j] * self.column[j] if self.side[j] else 0
            return self.tableau.delta * squares
        for j in range(n):
            squares += 0 if self.side[j] else self.column[j] * self.column[j]
        return self.tableau.rho * squares

    cdef Block ratio_test(self, bint of_multipliers, int but, double limit) noexcept nogil:
        """Harris's test over the basic multipliers or the basic values: of those that reach the end of their range
        before any passes it by the tolerance, the one with the largest rate. One that is beyond it blocks at once."""
        cdef const double* column = self.column
        cdef double sign = self.entering.sign, rate, gap, reach = limit, fastest = 1
        cdef double allowance = 0.5 * (self.dual_tolerance if of_multipliers else self.primal_tolerance)
        cdef int j, k, count = 0
        for j in range(self.total):
            rate = fabs(column[j])
            if rate > LEAST_EXCHANGE_PIVOT and (self.side[j] != 0) == of_multipliers and j != but:
                gap = self.high[j] - self.basic[j] if sign * column[j] > 0 else self.basic[j] - self.low[j]
                fastest = max(fastest, rate)
                if gap < limit * rate:
                    self.candidates[count] = j
                    count += 1
        cdef Block best = Block(-1, limit)
        cdef double least = LEAST_EXCHANGE_PIVOT * fastest
        for k in range(count):
            j = self.candidates[k]
            rate = fabs(column[j])
            gap = self.high[j] - self.basic[j] if sign * column[j] > 0 else self.basic[j] - self.low[j]
            if rate > least:
                reach = min(reach, (max(gap, 0) + allowance) / rate)
        if reach < limit:
            for k in range(count):
                j = self.candidates[k]
                rate = fabs(column[j])
                gap = max(self.high[j] - self.basic[j] if sign * column[j] > 0 else self.basic[j] - self.low[j], 0)
                if rate > least and gap <= reach * rate:
                    best, least = Block(j, gap / rate), rate
        return best

    cdef inline bint holds_multiplier(self, int slot) noexcept nogil:
        return self.side[self.target] == 0 if slot == self.total else self.side[slot] != 0

    cdef void spread(self, double* point, double* rest) noexcept nogil:
        """The last column, with the moving unknown, as (x, y) and (z, -v): so that K point + rest = 0."""
        cdef int j, slot, n = self.problem.n
        cdef bint is_multiplier
        cdef double rate
        zero(self.total, point)
        zero(self.total, rest)
        for slot in range(self.total + 1):
            j = self.target if slot == self.total else slot
            if slot == self.entering.slot:
                is_multiplier, rate = self.entering.is_multiplier, self.entering.sign
            else:
                is_multiplier, rate = self.holds_multiplier(slot), self.entering.sign * self.column[slot]
            if is_multiplier == (j >= n):
                point[j] = rate
            else:
                rest[j] = rate if j < n else -rate

    cdef int export_direction(self) except -1 nogil:
        cdef int j, _
        for _ in range(DIRECTION_REFINEMENTS):
            self.spread(self.face.point, self.face.residual)
            self.tableau.kkt.multiply(self.face.point, self.correction)
            for j in range(self.total):
                self.correction[j] = -self.entering.sign * (self.correction[j] + self.face.residual[j])
            self.tableau.solve(self.correction)
            axpy(self.total + 1, 1, self.correction, self.column)
        self.spread(self.face.point, self.face.residual)
        return 0

"""The exact finish of the block method.

Each round solves the equations of a working set, then adds the violated constraints and drops the wrongly
signed ones (a primal-dual active-set step: Hintermueller, Ito and Kunisch, 2002). A round costs one
factorization whatever the size of the null space. The solves are proximal, so dependent constraints and flat
directions need no basis to be chosen: x and y only move as little as they must.
"""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from qpcore.factors.kkt cimport KKT
from qpcore.matrix.sparse cimport entries
from qpcore.methods.block.newton cimport EQUAL
from qpcore.methods.block.sides cimport Side
from qpcore.support.control cimport CHECK, OPTIMALITY
from qpcore.support.memory cimport copy, zero
from qpcore.support.sweep cimport MOST_LINES, Tally
from qpcore.support.tolerances cimport FACE_TOLERANCE, REFINED

cdef double STRICTER = 1e-4  # after a failed check
cdef double GOOD_ENOUGH = 1e-13  # the error of a working set's equations that needs no acceleration
cdef double CORRECTION_ERROR = 1e-8  # of a last correction, beside the residual that it removes
cdef double BEYOND_REFINEMENT = 1e3  # times that error: a violation that further refinement would not remove
cdef double HOPELESS = 1e-3  # that error, at a first try: more of the interior pass then costs less than refinement
cdef double NEAR_MISS = 0.01  # if nothing goes wrong before this share of the way, the point is not far off
cdef double FIRST_CROSSINGS = 3  # else: how much later than the first a constraint may go wrong and be changed
cdef double GAIN = 0.7  # a round gains if it leaves this share of the fewest wrong constraints so far

cdef enum:
    MOST_ROUNDS = 30
    FIRST_REFINEMENTS = 2
    MOST_REFINEMENTS = 10
    LAST_CORRECTIONS = 3
    LAST_PATIENCE = 6


cdef void copying_pass(void* crossover, const Piece* piece, Tally* _) noexcept nogil:
    (<Crossover>crossover).copy_piece(piece, <Interior>(<Crossover>crossover).interior)


cdef void judging_pass(void* crossover, const Piece* piece, Tally* tally) noexcept nogil:
    tally.sum[0] = (<Crossover>crossover).find_wrong_in(piece)


@cython.final
cdef class Crossover(Arena):
    def __cinit__(self, KKT kkt not None, Certifier checker not None):
        cdef int total = kkt.problem.total
        self.problem = kkt.problem
        self.face = Face(kkt)
        self.checker = checker
        self.anchor = self.doubles(total)
        self.margin = self.doubles(total)
        self.crossing = kkt.scratch[2]
        self.wanted = self.flags(total)

    cdef void start_from(self, Solution start) noexcept nogil:
        cdef int j
        self.from_interior = False
        self.face.reset()
        for j in range(self.problem.total):
            self.face.side[j] = start.side[j]
            self.face.point[j] = (start.point[j] / self.problem.scale[j] if j < self.problem.n
                                  else start.multiplier[j] * self.problem.scale[j] / self.problem.cost_scale)

    cdef void start_from_interior(self, Interior interior) noexcept nogil:
        self.from_interior = True
        self.face.reset_regularization()
        if interior.bounds:
            self.face.primal_regularization = interior.primal_regularization
            self.face.dual_regularization = interior.dual_regularization
        self.interior = <void*>interior
        self.face.kkt.sweep.run(copying_pass, <void*>self)

    cdef void copy_piece(self, const Piece* piece, Interior interior) noexcept nogil:
        """If both of a constraint's bounds are predicted to be active, the one under more pressure is."""
        cdef int j, s, first = piece.first, count = piece.count
        cdef const signed char* kind = interior.kind + first
        cdef signed char* guess = self.face.side + first
        cdef double* margin = self.margin + first
        cdef double slack, dual, nearest
        cdef float[<int>MOST_LINES] balance  # the pressure from above, less that from below
        cdef Side side
        copy(count, interior.point + first, self.face.point + first)
        copy(count, interior.point + first, self.anchor + first)
        if interior.bounds:
            copy(count, interior.weight + first, self.face.weight + first)
        else:
            zero(count, self.face.weight + first)
        for j in range(count):
            balance[j] = -1 if kind[j] == EQUAL else 0
            margin[j] = INFINITY
        for s in range(2):
            if interior.find_side(piece, s, &interior.step, &side):
                for j in range(count):
                    balance[j] -= <float>side.sign * side.pressure[j]
        for s in range(2):
            if interior.find_side(piece, s, &interior.step, &side):
                for j in range(count):
                    slack, dual, nearest = side.slack[j], side.dual[j], margin[j]
                    slack = slack if dual > 0 else INFINITY
                    nearest = min(nearest, slack) if balance[j] == 0 else nearest
                    margin[j] = dual if (side.sign * balance[j] < 0) & (dual > 0) else nearest
        for j in range(count):
            guess[j] = 1 if balance[j] > 0 else -1 if balance[j] < 0 else 0

    cdef int finish(self, Solution solution, int patience) except -1 nogil:
        cdef int wrong, _, fewest = self.problem.total + 1
        cdef double tolerance = FACE_TOLERANCE
        self.control.enter(OPTIMALITY)
        self.repair_sides()
        for _ in range(MOST_ROUNDS):
            self.control.announce()
            self.face.precise = self.exacting
            if not self.control.proceed() or not self.face.prepare(self.control):
                return False
            self.face.refine(FIRST_REFINEMENTS, REFINED, self.control)
            if self.face.kkt.solver.replaced and self.face.error > FACE_TOLERANCE and self.face.raise_regularization():
                if self.from_interior:
                    copy(self.problem.total, self.anchor, self.face.point)
                if not self.face.prepare(self.control):
                    return False
                self.face.refine(FIRST_REFINEMENTS, REFINED, self.control)
            if self.face.error > HOPELESS and self.from_interior and patience == 0 and fewest > self.problem.total:
                return False
            wrong = self.find_wrong(max(tolerance, BEYOND_REFINEMENT * self.face.error))
            if wrong == 0 and tolerance < FACE_TOLERANCE:
                self.solve_precisely()
            elif wrong == 0:
                self.solve_face()
            wrong = self.find_wrong(tolerance)
            if wrong == 0:
                if self.confirm(solution):
                    return True
                if tolerance == FACE_TOLERANCE:  # so near the end, more rounds are worth more than a new prediction
                    patience += LAST_PATIENCE
                tolerance *= STRICTER
                wrong = self.find_wrong(tolerance)
                if wrong == 0:
                    if not self.lower_regularization():
                        return False
                    tolerance = FACE_TOLERANCE
                    continue
            if wrong > GAIN * fewest:
                patience -= 1
            if patience < 0 or self.control.expired():
                return False
            fewest = min(fewest, wrong)
            self.exchange()
        return False

    cdef int lower_regularization(self) except -1 nogil:
        """Unsolved equations may come from eigenvalues of Q below the regularization. Returns whether that has
        been lowered."""
        if (self.face.is_barely_regularized or self.face.is_solved(FACE_TOLERANCE)
                or not entries(&self.problem.hessian)):
            return False
        self.face.kkt.test_definiteness(self.control)
        self.face.is_barely_regularized = True
        self.face.has_factors = False
        return True

    cdef int solve_face(self) except -1 nogil:
        self.face.refine(MOST_REFINEMENTS, REFINED, self.control)
        if self.face.error > GOOD_ENOUGH:
            self.face.accelerate(REFINED, self.control)
        return 0

    cdef int solve_precisely(self) except -1 nogil:
        """Refine until x is the rounded solution. The norm of the residual stops falling at the rounding of the
        largest entries, but small entries go on gaining. So each correction is solved for far below that."""
        cdef int _
        self.face.precise = True
        self.face.measure()
        self.solve_face()
        for _ in range(LAST_CORRECTIONS):
            self.face.accelerate(CORRECTION_ERROR * self.face.error, self.control)
        return 0

    cdef int confirm(self, Solution solution) except -1 nogil:
        """The check, for a working set that has nothing left to exchange."""
        solution.refined = False
        if not self.exacting and self.face.is_solved(FACE_TOLERANCE) and self.measure(solution):
            return True

        # Where Q is stiff or the multipliers are large, the gradient is mostly rounding. Sum it precisely.
        self.control.enter(OPTIMALITY)
        self.solve_precisely()
        solution.refined = True
        return self.face.is_solved_to_rounding(FACE_TOLERANCE) and self.measure(solution)

    cdef void repair_sides(self) noexcept nogil:
        cdef signed char* side = self.face.side
        cdef int j
        for j in range(self.problem.total):
            if self.problem.lower[j] == self.problem.upper[j]:
                side[j] = -1
            elif not isfinite(self.problem.lower[j] if side[j] < 0 else self.problem.upper[j]):
                side[j] = 0

    cdef int find_wrong(self, double tolerance) noexcept nogil:
        """Count the violated constraints and the wrongly signed multipliers, and set `wanted` and `crossing`."""
        self.tolerance = tolerance
        return <int>self.face.kkt.sweep.run(judging_pass, <void*>self).sum[0]

    cdef int find_wrong_in(self, const Piece* piece) noexcept nogil:
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const signed char* side = self.face.side
        cdef double room = self.tolerance * self.face.primal_size, slope = self.tolerance * self.face.dual_size
        cdef double value, excess
        cdef int j, count = 0, n = self.problem.n
        for j in range(piece.first, piece.end):
            self.wanted[j] = side[j]
            self.crossing[j] = 1
            if side[j] == 0:
                value = self.face.point[j] if j < n else self.face.product[j]
                excess = max(value - upper[j], lower[j] - value)
                if not excess > room:
                    continue
                self.wanted[j] = 1 if value > upper[j] else -1
            else:
                excess = side[j] * (self.problem.c[j] + self.face.product[j] if j < n else -self.face.point[j])
                if not excess > slope or lower[j] == upper[j]:
                    continue
                self.wanted[j] = 0
            count += 1
            self.crossing[j] = self.margin[j] / (self.margin[j] + excess) if self.from_interior else 0
        return count

    cdef int exchange(self) noexcept nogil:
        """Make the changes. After an interior pass, a wrong guess can throw the point far off, and so break
        constraints that were guessed rightly. Only those that go wrong early on the way are changed then, and
        the next round starts from the interior point again."""
        cdef double first = 1
        cdef int j, total = self.problem.total
        if self.from_interior:
            for j in range(total):
                if self.face.weight[j]:
                    first = min(first, self.crossing[j])
        cdef double last = 1 if first > NEAR_MISS else FIRST_CROSSINGS * first
        for j in range(total):
            if self.wanted[j] != self.face.side[j] and self.crossing[j] <= last:
                self.face.side[j] = self.wanted[j]
                self.face.weight[j] = self.margin[j] = 0
                self.face.has_factors = False
        if self.from_interior:
            copy(total, self.anchor, self.face.point)
        return 0

    cdef int measure(self, Solution solution) except -1 nogil:
        self.control.enter(CHECK)
        self.repair_sides()
        memcpy(solution.side, self.face.side, self.problem.total)
        self.problem.export(self.face.point, self.face.point + self.problem.n, solution)
        return self.checker.is_stationary(self.problem.model, solution)

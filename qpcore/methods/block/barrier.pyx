"""The iterate of the interior pass, and the passes over it.

With v = (x, Ax), and z the multipliers of the variables' bounds, the central path is

    Qx + c + A'y + z = 0,    Ax = b on the equalities,    sign (v - bound) = slack,    slack * dual = mu.
"""

from libc.math cimport INFINITY, fabs, isfinite

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.methods.block.newton cimport BOUNDED, EQUAL, FREE
from qpcore.methods.block.sides cimport (
    aim_side,
    limit_side,
    measure_side,
    predict_side,
    recenter_side,
    step_side,
    weigh_side,
)
from qpcore.support.memory cimport copy, zero
from qpcore.support.sweep cimport MOST_LINES

cdef double LEAST_GRADIENT = 1e-14
cdef double SLACK_ROUNDING = 1e-15
cdef double LEAST_OBJECTIVE = 1e-3  # for the relative gap; scaling makes a typical term 1
cdef double LONGEST_STEP = 1e30  # where no bound is in the way
cdef double AMBIGUOUS = 0.3  # a Tapia indicator within this of 1/2
cdef double OUTLIER = 10  # a product slack * dual this far from mu, either way

cdef enum:  # the sums of a tally
    COMPLEMENTARITY  # slack'dual
    LEAK  # what the residuals add to the duality gap, each through its multiplier
    LINEAR  # c'x
    QUADRATIC  # x'Qx
    UNSURE

cdef enum:  # its largest entries
    PRIMAL
    DUAL
    VALUE
    GRADIENT
    MULTIPLIER


cdef void weighing_pass(void* barrier, const Piece* piece, Tally* _) noexcept nogil:
    (<Barrier>barrier).weigh(piece)


cdef void measuring_pass(void* barrier, const Piece* piece, Tally* tally) noexcept nogil:
    (<Barrier>barrier).measure_piece(piece, tally)


cdef void aiming_pass(void* barrier, const Piece* piece, Tally* _) noexcept nogil:
    (<Barrier>barrier).write_right_side(piece)


cdef void following_pass(void* barrier, const Piece* piece, Tally* tally) noexcept nogil:
    (<Barrier>barrier).follow(piece, tally)


cdef void predicting_pass(void* barrier, const Piece* piece, Tally* tally) noexcept nogil:
    cdef Side side
    cdef int s
    for s in range(2):
        if (<Barrier>barrier).find_side(piece, s, &(<Barrier>barrier).step, &side):
            predict_side(&side, (<Barrier>barrier).primal_length, (<Barrier>barrier).dual_length, AMBIGUOUS,
                         &tally.sum[<int>COMPLEMENTARITY], &tally.sum[<int>UNSURE])


cdef void stepping_pass(void* barrier, const Piece* piece, Tally* _) noexcept nogil:
    cdef const Step* step = &(<Barrier>barrier).step
    cdef double primal = (<Barrier>barrier).primal_length, dual = (<Barrier>barrier).dual_length
    cdef Side side
    cdef int s
    for s in range(2):
        if (<Barrier>barrier).find_side(piece, s, step, &side):
            step_side(&side, primal, dual)
    axpy(piece.count, dual if piece.is_rows else primal, step.point + piece.first,
         (<Barrier>barrier).point + piece.first)
    (<Barrier>barrier).weigh(piece)


cdef class Barrier(Newton):
    cdef int reserve(self) except -1 nogil:
        """Allocation waits until now, since a hot start never comes here. A side without any bound gets no arrays."""
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef const Piece* piece
        cdef Py_ssize_t total = self.problem.total
        cdef int j, k, s
        cdef int[2] counts = [0, 0]
        self.release()
        self.kind, self.has_side = self.flags(total), self.flags(2 * self.kkt.sweep.count)
        for k in range(self.kkt.sweep.count):
            piece = self.kkt.sweep.pieces + k
            for j in range(piece.first, piece.end):
                self.kind[j] = (EQUAL if lower[j] == upper[j] else BOUNDED if isfinite(lower[j]) or isfinite(upper[j])
                                else FREE)
                for s in range(2):
                    if Barrier.has_bound(self, j, s):
                        self.has_side[2 * k + s] = True
                        counts[s] += 1
        self.bounds = counts[<int>LOWER] + counts[<int>UPPER]
        self.point = self.doubles((5 if self.bounds else 1) * total)
        if self.bounds:
            self.product, self.multiplier = self.point + total, self.point + 2 * total
            self.weight, self.step.point = self.point + 3 * total, self.point + 4 * total
            self.step.move = self.kkt.scratch[2]
        for s in range(2):
            if counts[s]:
                self.slack[s] = self.doubles(3 * total + total // 2 + 1)
                self.dual[s], self.step.target[s] = self.slack[s] + total, self.slack[s] + 2 * total
                self.pressure[s] = <float*>(self.slack[s] + 3 * total)
        return 0

    cdef void release(self) noexcept nogil:
        cdef int s
        self.discard(self.kind)
        self.discard(self.has_side)
        self.discard(self.point)
        self.discard(self.trial_arrays)
        self.kind = self.has_side = NULL
        self.point = self.trial_arrays = NULL
        for s in range(2):
            self.discard(self.slack[s])
            self.slack[s] = NULL
        self.bounds = 0

    cdef void release_trial(self) noexcept nogil:
        if self.trial_arrays != NULL and self.step.point == self.trial_arrays:  # the two have changed places
            copy(self.problem.total, self.step.point, self.trial.point)
            self.step = self.trial
        self.discard(self.trial_arrays)
        self.trial_arrays = NULL

    cdef int reserve_trial(self) except -1 nogil:
        cdef Py_ssize_t total = self.problem.total
        if self.trial_arrays == NULL:
            self.trial_arrays = self.doubles(4 * total)
            self.trial.point, self.trial.move = self.trial_arrays, self.trial_arrays + total
            self.trial.target = [self.trial_arrays + 2 * total, self.trial_arrays + 3 * total]
        return 0

    cdef bint has_bound(self, int j, int side) noexcept nogil:
        return self.kind[j] == BOUNDED and isfinite(self.problem.upper[j] if side == UPPER else self.problem.lower[j])

    cdef bint find_side(self, const Piece* piece, int side, const Step* step, Side* found) noexcept nogil:
        """False if the piece has no bound on this side."""
        cdef int j = piece.first
        if not self.has_side[2 * piece.number + side]:
            return False
        found[0] = Side(piece.count, -1 if side == UPPER else 1,
                        (self.problem.upper if side == UPPER else self.problem.lower) + j,
                        (self.product if piece.is_rows else self.point) + j, step.move + j,
                        self.slack[side] + j, self.dual[side] + j, step.target[side] + j, self.pressure[side] + j)
        return True

    cdef void evaluate(self) noexcept nogil:
        self.kkt.sweep.run(weighing_pass, <void*>self)
        self.measure()

    cdef void take_step(self, double primal, double dual) noexcept nogil:
        self.primal_length, self.dual_length = primal, dual
        self.kkt.sweep.run(stepping_pass, <void*>self)
        self.measure()

    cdef void weigh(self, const Piece* piece) noexcept nogil:
        """The y of an inequality is the multiplier of its bounds."""
        cdef const signed char* kind = self.kind
        cdef double* multiplier = self.multiplier
        cdef double* point = self.point
        cdef double own, derived
        cdef Side side
        cdef int j, s
        zero(piece.count, multiplier + piece.first)
        zero(piece.count, self.weight + piece.first)
        for s in range(2):
            if self.find_side(piece, s, &self.step, &side):
                weigh_side(&side, multiplier + piece.first, self.weight + piece.first)
        if piece.is_rows:
            for j in range(piece.first, piece.end):
                own, derived = point[j], multiplier[j]
                point[j] = own if kind[j] == EQUAL else derived

    cdef void measure(self) noexcept nogil:
        cdef Tally tally = self.kkt.sweep.run(measuring_pass, <void*>self)
        cdef double gap = tally.sum[<int>COMPLEMENTARITY], leak = tally.sum[<int>LEAK]
        cdef double linear = tally.sum[<int>LINEAR], quadratic = tally.sum[<int>QUADRATIC]
        self.primal_size = 1 + tally.most[<int>VALUE]
        self.gradient_size = max(tally.most[<int>GRADIENT], LEAST_GRADIENT)
        self.dual_size = 1 + self.gradient_size
        self.largest_multiplier = tally.most[<int>MULTIPLIER]
        self.objective_size = LEAST_OBJECTIVE + fabs(linear) + fabs(quadratic)
        self.mu = gap / self.bounds
        self.primal_error = tally.most[<int>PRIMAL] / self.primal_size
        self.dual_error = tally.most[<int>DUAL] / self.dual_size
        self.gap = gap / self.objective_size
        self.error = max(self.primal_error, self.dual_error, self.gap) if isfinite(leak + gap) else INFINITY
        self.objective = self.problem.model.offset + self.problem.cost_scale * (linear + 0.5 * quadratic)
        self.dual_objective = self.objective - self.problem.cost_scale * (gap + leak)
        self.control.objective = self.objective
        self.control.infeasibility = self.primal_error
        self.control.dual_error, self.control.gap = self.dual_error, self.gap

    cdef void measure_piece(self, const Piece* piece, Tally* tally) noexcept nogil:
        cdef const signed char* kind = self.kind + piece.first
        cdef const double* point = self.point + piece.first
        cdef const double* product = self.product + piece.first
        cdef const double* multiplier = self.multiplier + piece.first
        cdef const double* given = (self.problem.lower if piece.is_rows else self.problem.c) + piece.first
        cdef double[<int>MOST_LINES] residual
        cdef double rest, curved = self.kkt.multiply_piece(piece, self.point, self.product)
        cdef int j, s, count = piece.count
        cdef Side side
        if piece.is_rows:
            for j in range(count):
                rest = given[j] - product[j]  # b - Ax
                residual[j] = rest if kind[j] == EQUAL else 0
            tally.most[<int>PRIMAL] = largest(count, residual)
            tally.most[<int>VALUE] = largest(count, product)
            tally.most[<int>MULTIPLIER] = largest(count, point)
            tally.sum[<int>QUADRATIC] = -dot(count, product, point)  # x'Qx = x'(Qx + A'y) - y'Ax
        else:
            for j in range(count):
                rest = given[j] + product[j] + multiplier[j]  # c + Qx + A'y + z
                residual[j] = rest if kind[j] != EQUAL else 0
            tally.most[<int>DUAL] = largest(count, residual)
            tally.most[<int>VALUE] = largest(count, point)
            tally.most[<int>GRADIENT] = max(curved, largest(count, product), largest(count, given))
            tally.sum[<int>LINEAR] = dot(count, given, point)
            tally.sum[<int>QUADRATIC] = dot(count, product, point)
        tally.sum[<int>LEAK] = dot(count, residual, point)
        for s in range(2):
            if self.find_side(piece, s, &self.step, &side):
                measure_side(&side, SLACK_ROUNDING, &tally.most[<int>PRIMAL], &tally.sum[<int>COMPLEMENTARITY],
                             &tally.sum[<int>LEAK])

    cdef int find_newton_step(self, Aim aim, double mu, double trust, double primal, double dual) except -1 nogil:
        if aim == RECENTERED:
            self.reserve_trial()
        cdef Step* step = &self.trial if aim == RECENTERED else &self.step
        self.aim, self.sought, self.wanted_mu, self.trust = aim, step, mu, trust
        self.primal_length, self.dual_length = primal, dual
        self.kkt.sweep.run(aiming_pass, <void*>self)
        self.kkt.solver.solve(step.point)
        # The factorization is over, so its diagonal can serve as workspace.
        cdef bint usable = aim != CENTERED or self.refine(step.point, self.kkt.diagonal)
        cdef Tally tally = self.kkt.sweep.run(following_pass, <void*>self)
        step.primal_length = 1 / max(tally.most[<int>PRIMAL], 1 / LONGEST_STEP)
        step.dual_length = 1 / max(tally.most[<int>DUAL], 1 / LONGEST_STEP)
        return usable

    cdef void write_right_side(self, const Piece* piece) noexcept nogil:
        """A constraint's multiplier changes by W dv - force. The force waits in the place of the move."""
        cdef int j, s, first = piece.first, count = piece.count
        cdef const signed char* kind = self.kind + first
        cdef const double* given = (self.problem.lower if piece.is_rows else self.problem.c) + first
        cdef const double* product = self.product + first
        cdef const double* multiplier = self.multiplier + first
        cdef const double* weight = self.weight + first
        cdef double* force = self.sought.move + first
        cdef double* right = self.sought.point + first
        cdef double slack_term, rest
        cdef Side side
        zero(count, force)
        for s in range(2):
            if not self.find_side(piece, s, &self.step, &side):
                continue
            if self.aim == RECENTERED:
                recenter_side(&side, self.primal_length, self.dual_length, self.wanted_mu / OUTLIER,
                              self.wanted_mu * OUTLIER, self.trial.target[s] + first, force)
            else:
                aim_side(&side, self.wanted_mu, self.trust, force)
        if piece.is_rows:
            for j in range(count):
                slack_term, rest = force[j] / weight[j], given[j] - product[j]
                right[j] = slack_term if kind[j] == BOUNDED else rest if kind[j] == EQUAL else 0
        else:
            for j in range(count):
                right[j] = force[j] - given[j] - product[j] - multiplier[j]
        if self.aim == CENTERED:
            copy(count, right, self.right + first)

    cdef void follow(self, const Piece* piece, Tally* tally) noexcept nogil:
        """A row's move comes from its dy, not from A dx, whose error W would magnify."""
        cdef const signed char* kind = self.kind
        cdef const double* change = self.sought.point
        cdef const double* weight = self.weight
        cdef double* move = self.sought.move
        cdef double moved
        cdef Side side
        cdef int j, s
        if piece.is_rows:
            for j in range(piece.first, piece.end):
                moved = (move[j] + change[j]) / weight[j]
                move[j] = moved if kind[j] == BOUNDED else 0
        else:
            copy(piece.count, change + piece.first, move + piece.first)
        for s in range(2):
            if self.find_side(piece, s, self.sought, &side):
                limit_side(&side, &tally.most[<int>PRIMAL], &tally.most[<int>DUAL])

    cdef double predict(self) noexcept nogil:
        self.primal_length, self.dual_length = min(self.step.primal_length, 1), min(self.step.dual_length, 1)
        cdef Tally tally = self.kkt.sweep.run(predicting_pass, <void*>self)
        self.unsure = <int>tally.sum[<int>UNSURE]
        return tally.sum[<int>COMPLEMENTARITY] / self.bounds

"""The dual method on sparse factors: from any working set to the right one, at about one sparse solve a change.

Constraints with wrong multipliers are dropped first, where curvature allows. Dual steps then remove the violations.
A multiplier that is still wrong leaves as it is, which amounts to a shift of c. Primal steps take those shifts back.
Each round ends with a correction from the true residual, and the rounds go on until that leaves nothing to mend.
"""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy, memset

from qpcore.matrix.ldl cimport SparseLDL
from qpcore.methods.block.curvature cimport MINIMIZER
from qpcore.methods.dual.pivoting cimport DUAL_STEP, FREE_STEP, MENDED, PRIMAL_STEP, UNBLOCKED, Ending
from qpcore.methods.method cimport Method
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport (
    CONVEX,
    CUT_OFF,
    FARKAS,
    NONNEGATIVE,
    NOT_APPLICABLE,
    OUT_OF_BUDGET,
    RAY,
    SOLVED,
    STOPPED,
    UNFINISHED,
)
from qpcore.support.control cimport CHECK, OPTIMALITY, Control
from qpcore.support.memory cimport copy
from qpcore.support.tolerances cimport FACE_TOLERANCE, REFINED

cdef double STRICTER = 1e-3  # after a failed check
cdef double SOLVED_EQUATIONS = 1e-13  # the relative residual at which corrections stop, unless a check has failed
cdef double CONVERGING = 0.2  # of the last residual
cdef double STEPS_TO_MEND = 0.5  # for each constraint that is wrong, at the least, since one step often mends several

# Where the working set's point would be a saddle, a round is a proximal step, with this share of each column's largest
# entry added to the diagonal of Q.
cdef double LEAST_SHIFT = 1e-2, MOST_SHIFT = 100
cdef double SHIFT_RISE = 4, SHIFT_FALL = 2

cdef enum:
    MOST_IDLE_ROUNDS = 40  # that take no step
    ESTIMATING_STEPS = 25
    FRESH = 10  # exchanges, beyond which it pays to factorize before many runs start from one point
    STEPS_PER_CONSTRAINT = 10  # more than this means that rounding has started a cycle


@cython.final
cdef class SparseDual(DualMethod):
    def __cinit__(self, Scaled problem not None, bint convex):
        self.route = "dual", "sparse"
        self.problem = problem
        self.convex = convex
        self.kkt = KKT(problem, SparseLDL(), None)
        self.face = Face(self.kkt)
        self.tableau = Tableau(self.kkt)
        self.pivoting = Pivoting(self.tableau, self.face)
        self.checker = Certifier(problem.n, problem.m)
        self.checker.convex = convex

    cpdef bint fits(self, Model model) except -1:
        if model.Q is self.problem.model.Q and model.A is self.problem.model.A:
            return self.problem.load(model)
        self.has_values = self.has_factors = False
        return self.problem.take_values(model)

    cdef int bind(self, Model model, Control control) except -1:
        Method.bind(self, model, control)
        self.kkt.attach(control)
        if not self.analyzed:
            self.analyzed = self.has_values = self.kkt.analyze(control)
        elif not self.has_values:
            self.kkt.take_values()
            self.has_values = True
        if self.analyzed and not self.convex and self.kkt.test_definiteness(control) and self.curvature is None:
            self.curvature = Curvature(self.face)
        if self.curvature is not None:
            self.curvature.control = control
        return self.analyzed

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        self.problem.scale_vectors()
        self.scaled_cutoff = (self.cutoff - self.problem.model.offset) / self.problem.cost_scale
        self.tableau.work = 0
        self.control.enter(OPTIMALITY)
        if not (resume and self.has_factors):
            self.take_start(start)
        self.has_factors &= self.hessian_shift == 0
        self.hessian_shift = self.last_shift = 0
        self.repair_sides()
        self.pivoting.begin()
        cdef Outcome outcome = self.find_minimizer(solution)
        if outcome == SOLVED:
            self.checker.flag_hidden_certificates(self.problem.model, self.problem, solution)
            solution.curvature = CONVEX
            if self.kkt.indefinite:
                outcome = self.judge_curvature(solution)
        elif outcome == CUT_OFF or (self.estimates and outcome == OUT_OF_BUDGET):
            solution.objective = self.problem.model.offset + self.problem.cost_scale * self.pivoting.objective
        elif outcome != FARKAS and outcome != RAY:
            self.pivoting.measure()
            self.measure(solution)
        self.control.work += self.tableau.work
        return outcome

    cdef int mark(self) except -1 nogil:
        """Exchanges in product form are undone by forgetting them."""
        if self.marked_point == NULL:
            self.marked_side = self.flags(self.problem.total)
            self.marked_point = self.doubles(self.problem.total)
        if self.has_factors and self.tableau.count > FRESH:
            self.refactorize()
        memcpy(self.marked_side, self.face.side, self.problem.total)
        copy(self.problem.total, self.face.point, self.marked_point)
        self.marked_count = self.tableau.count if self.has_factors else -1
        return 0

    cdef bint return_to_mark(self) noexcept nogil:
        if self.marked_point == NULL or self.marked_count < 0:
            return False
        memcpy(self.face.side, self.marked_side, self.problem.total)
        copy(self.problem.total, self.marked_point, self.face.point)
        self.tableau.count, self.tableau.update_work = self.marked_count, 0
        self.has_factors = True
        return True

    cdef void take_start(self, Solution start) noexcept nogil:
        """Without a working set, hold the equalities, and each variable without curvature at its cheaper bound."""
        cdef const double* scale = self.problem.scale
        cdef int j, n = self.problem.n
        self.has_factors = False
        for j in range(self.problem.total):
            if start is None:
                self.face.point[j] = 0
            elif j < n:
                self.face.point[j] = start.point[j] / scale[j]
            else:
                self.face.point[j] = start.multiplier[j] * scale[j] / self.problem.cost_scale
            if start is not None and start.has_sides:
                self.face.side[j] = start.side[j]
            elif self.problem.lower[j] == self.problem.upper[j]:
                self.face.side[j] = -1
            elif j < n and self.kkt.hessian_diagonal[j] <= 0:
                self.face.side[j] = 1 if self.problem.lower[j] == -INFINITY or (
                    self.problem.c[j] < 0 and self.problem.upper[j] < INFINITY) else -1
            else:
                self.face.side[j] = 0

    cdef void repair_sides(self) noexcept nogil:
        """A constraint cannot be held at an infinite bound."""
        cdef signed char* side = self.face.side
        cdef int j
        for j in range(self.problem.total):
            if side[j] and not isfinite(self.problem.upper[j] if side[j] > 0 else self.problem.lower[j]):
                side[j] = 0
                self.has_factors = False

    cdef Outcome refactorize(self) except? STALLED nogil:
        """With the present shift of Q, or the least larger one under which the working set has a minimizer."""
        self.has_factors = False
        self.marked_count = -1
        while self.tableau.factorize(self.face.side, self.hessian_shift, self.control):
            if self.kkt.solver.surplus <= 0:
                self.has_factors = True
                return UNFINISHED
            if not self.raise_shift():
                return NOT_APPLICABLE
        return STOPPED

    cdef bint raise_shift(self) noexcept nogil:
        self.hessian_shift = max(SHIFT_RISE * self.hessian_shift, self.last_shift / SHIFT_FALL, LEAST_SHIFT)
        self.last_shift = self.hessian_shift
        return self.kkt.indefinite and self.hessian_shift < MOST_SHIFT and self.tableau.work < self.budget

    cdef Outcome find_minimizer(self, Solution solution) except? STALLED nogil:
        cdef Outcome outcome = UNFINISHED if self.has_factors else self.refactorize()
        cdef double error, last_error = INFINITY, strictness = 1
        cdef bint settled, is_slow, has_extrapolated = False, has_moved = False
        cdef long long before
        cdef int idle_rounds = 0
        cdef long long most_steps = STEPS_PER_CONSTRAINT * <long long>self.problem.total
        if self.cutoff < INFINITY:  # a node starts near its solution, and has other methods to turn to
            most_steps = ESTIMATING_STEPS + self.problem.total
        self.last_iteration = self.control.iterations + (<int>ESTIMATING_STEPS if self.estimates else most_steps)
        while outcome == UNFINISHED:
            if self.hessian_shift and has_moved:  # the last round's working set may need none
                self.hessian_shift = 0
                if (outcome := self.refactorize()) != UNFINISHED:
                    break
            error = self.pivoting.measure()
            if not isfinite(error) or idle_rounds > MOST_IDLE_ROUNDS:
                return STALLED
            # Extrapolation takes two plain corrections in a row. If it does not help either, the rest is rounding.
            is_slow = error > CONVERGING * last_error and not has_extrapolated
            settled = error <= strictness * SOLVED_EQUATIONS or (is_slow and error <= REFINED)
            self.pivoting.primal_tolerance = strictness * FACE_TOLERANCE * self.face.primal_size
            self.pivoting.dual_tolerance = strictness * FACE_TOLERANCE * self.face.dual_size
            self.control.objective = self.problem.model.offset + self.problem.cost_scale * self.pivoting.objective
            # A point that solves its equations with rightly signed multipliers bounds the objective from below.
            if (self.pivoting.objective > self.scaled_cutoff and error <= FACE_TOLERANCE
                    and self.pivoting.most_wrong(False) < 0):
                return CUT_OFF
            if not settled:
                self.pivoting.correct(is_slow)
            has_extrapolated = is_slow

            before = self.control.iterations
            outcome = self.mend(solution)
            has_moved = outcome == UNFINISHED
            if outcome == STALLED and self.raise_shift():  # a step has met negative curvature
                self.pivoting.begin()
                outcome = self.refactorize()
            elif outcome == UNFINISHED and self.estimates and not self.pivoting.objective > self.scaled_cutoff:
                return OUT_OF_BUDGET
            if self.control.iterations > before or not has_moved:
                last_error = INFINITY
                continue
            last_error = error
            idle_rounds += 1
            if settled:
                if self.measure(solution):
                    return SOLVED
                if strictness < 1:
                    return STALLED
                strictness = STRICTER
                last_error = INFINITY
                self.control.enter(OPTIMALITY)
        return outcome

    cdef Outcome mend(self, Solution solution) except? STALLED nogil:
        cdef Outcome outcome = UNFINISHED
        cdef int j = self.pivoting.most_violated()
        cdef bint is_bound = self.pivoting.most_wrong(False) < 0  # the objective, which dual steps keep up to date
        if j >= 0 and not is_bound:
            while outcome == UNFINISHED and (j := self.pivoting.most_wrong(True)) >= 0:
                outcome = self.take_step(j, FREE_STEP, solution)
        while outcome == UNFINISHED and (j := self.pivoting.most_violated()) >= 0:
            outcome = self.take_step(j, DUAL_STEP, solution)
            if is_bound and self.pivoting.objective > self.scaled_cutoff:
                return outcome
        while outcome == UNFINISHED and (j := self.pivoting.most_wrong(False)) >= 0:
            outcome = self.take_step(j, PRIMAL_STEP, solution)
        return outcome

    cdef Outcome take_step(self, int j, Step kind, Solution solution) except? STALLED nogil:
        if self.tableau.work + STEPS_TO_MEND * self.pivoting.wrong * self.tableau.solve_work() > self.budget:
            return OUT_OF_BUDGET
        if self.control.iterations >= self.last_iteration:
            return OUT_OF_BUDGET if self.estimates else STALLED
        if not self.control.proceed():
            return STOPPED
        cdef Ending ending = self.pivoting.step(j, kind)
        if ending == MENDED:
            return self.refactorize() if self.tableau.is_stale() and not self.estimates else UNFINISHED
        self.has_factors = False
        return self.judge_direction(kind, solution) if ending == UNBLOCKED else STALLED

    cdef Outcome judge_direction(self, Step kind, Solution solution) except? STALLED nogil:
        """An unblocked dual step follows a Farkas vector, and an unblocked primal one a ray."""
        cdef int j, n = self.problem.n
        self.pivoting.export_direction()
        memcpy(self.pivoting.correction, self.face.point, self.problem.total * sizeof(double))
        self.pivoting.measure()
        self.measure(solution)
        memset(solution.side, 0, self.problem.total)
        if kind == DUAL_STEP:
            self.problem.export(NULL, self.pivoting.correction + n, solution)
            return FARKAS if self.checker.proves_infeasible(
                self.problem.model, solution, self.problem.scale + n) else STALLED
        solution.reserve_ray()
        for j in range(n):
            solution.ray[j] = self.pivoting.correction[j] * self.problem.scale[j]
        return RAY if self.checker.proves_unbounded(self.problem.model, solution, self.problem.scale) else STALLED

    cdef Outcome judge_curvature(self, Solution solution) except? STALLED nogil:
        """By inertia. Convexity on the equalities settles it, so that test comes first unless it failed last time.
        A saddle is left to the methods that follow negative curvature."""
        cdef bint convex = False, minimizer
        self.has_factors = False
        self.tableau.work += 2 * self.tableau.factorization_work()
        if not self.was_nonconvex:
            convex = self.curvature.is_convex_on_equalities()
        minimizer = convex or self.curvature.examine(False) == MINIMIZER
        if minimizer and self.was_nonconvex:
            convex = self.curvature.is_convex_on_equalities()
        self.was_nonconvex = solution.met_negative_curvature = not convex
        solution.curvature = CONVEX if convex else NONNEGATIVE
        return STOPPED if self.control.expired() else SOLVED if minimizer else NOT_APPLICABLE

    cdef int measure(self, Solution solution) except -1 nogil:
        cdef int j
        self.control.enter(CHECK)
        for j in range(self.problem.total):  # should its bounds part, an equality then rests on the one that it presses
            if self.face.side[j] and self.problem.lower[j] == self.problem.upper[j]:
                self.face.side[j] = 1 if self.pivoting.basic[j] > 0 else -1
        memcpy(solution.side, self.face.side, self.problem.total)
        self.problem.export(self.face.point, self.face.point + self.problem.n, solution)
        return self.checker.is_stationary(self.problem.model, solution)

"""The block method: predict the working set, then add and drop many constraints a step."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from qpcore.matrix.kernels cimport largest
from qpcore.matrix.ldl cimport SparseLDL, SymmetricSolver
from qpcore.methods.block.curvature cimport MINIMIZER, SADDLE
from qpcore.methods.block.farkas cimport factorize_by_size, may_conflict, purified_multipliers, purified_step
from qpcore.methods.block.progress cimport FAR_OFF, has_stalled, is_time_to_finish, new_progress, record
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport (
    CONVEX,
    DIVERGED,
    FARKAS,
    NONNEGATIVE,
    OUT_OF_BUDGET,
    RAY,
    REFUTED,
    SOLVED,
    STOPPED,
    UNDECIDED,
    UNFINISHED,
)
from qpcore.support.control cimport PREDICTION
from qpcore.support.memory cimport MANY_LINES
from qpcore.support.tolerances cimport KKT_TOLERANCE

from qpcore.matrix.definite import is_nearly_semidefinite

cdef double SUSPICIOUS = 1e5  # beside the scale of the data: a step in x that may be along a ray
cdef double DIVERGENCE = 1e18
cdef double GROWTH = 2  # of the multipliers, before another factorization is spent on purifying them
cdef double NEARLY_SOLVED = 1e-4  # the error of another method's iterate whose working set is worth a try
cdef double OVERTIME = 1.5  # times its budget, which a pass may take to settle
cdef double ENTRY_WORK = 0.5  # of a factorization and its solves, for each variable, row and entry of L ...
cdef double OPERATION_WORK = 0.0002  # ... and for each operation

cdef enum:
    MOST_ITERATIONS = 300
    MOST_NONCONVEX_ITERATIONS = 2000
    SETTLING = 3  # iterations after the iterate has been moved back inside
    SETUP_FACTORIZATIONS = 4  # that cost as much as the scaling, the ordering and the check
    MOST_ESCAPES = 5  # from saddle points
    WARM_PATIENCE = 3  # rounds of the crossover that do not gain, from a warm start ...
    FINAL_PATIENCE = 6  # ... and when the pass can get no closer


@cython.final
cdef class Block(Method):
    def __cinit__(self, Scaled problem not None, bint convex, SymmetricSolver solver=None, range_space=None):
        self.problem = problem
        self.convex = convex
        self.kkt = KKT(problem, SparseLDL() if solver is None else solver, range_space)
        self.kkt.may_iterate = True
        self.checker = Certifier(problem.n, problem.m)
        self.checker.convex = convex
        self.interior = Interior(self.kkt)
        self.crossover = Crossover(self.kkt, self.checker)
        if not convex:
            self.curvature = Curvature(self.crossover.face)
            self.origin = self.doubles(problem.n)

    def successor(self, Scaled problem not None, bint convex):
        """A Block for the problem that takes over this one's ordering, or None if the pattern is another."""
        if not (self.analyzed and problem.model.Q.has_pattern_of(self.problem.model.Q)
                and problem.model.A.has_pattern_of(self.problem.model.A)):
            return None
        self.analyzed = self.resumable = False
        return Block(problem, convex, self.kkt.solver, self.kkt.range_space)

    cpdef bint analyze(self, Control control) except -1:
        """Order the KKT matrix, so that `kkt.solver` knows its fill. False if the control expires first."""
        self.analyzed = self.analyzed or self.kkt.analyze(control)
        return self.analyzed

    @property
    def work_of_factorization(self):
        return self.factorization_work()

    cdef double factorization_work(self) noexcept nogil:
        """What each one, with its solves, takes from a budget."""
        return (ENTRY_WORK * (self.problem.total + self.kkt.solver.nonzeros)
                + OPERATION_WORK * self.kkt.solver.operations)

    cpdef bint fits(self, Model model) except -1:
        return self.problem.load(model)

    cdef int bind(self, Model model, Control control) except -1:
        if not (self.resumes and self.was_stopped and model.has_vectors_of(self.model)):
            self.stage = NO_PASS
            self.crossover.from_interior = False
        Method.bind(self, model, control)
        self.interior.control = self.crossover.control = control
        self.kkt.attach(control)
        if self.kkt.solver.is_unfinished:
            self.crossover.face.has_factors = False
        if self.curvature is not None:
            self.curvature.control = control
        if model.Q.semidefinite is False:
            self.kkt.test_definiteness(control)
        self.follows_curvature = self.kkt.indefinite and not (self.convex or is_nearly_semidefinite(model.Q, control))
        self.interior.nonconvex = self.follows_curvature
        cdef bint analyzed = self.analyze(control)
        self.route = ("block", "range-space") if self.kkt.range_space else ("block", "kkt")
        return analyzed

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        cdef bint hot = resume and self.resumable
        cdef bint warm = self.stage == NO_PASS and (hot or self.is_promising(start))
        cdef int j, n = self.model.n
        self.first_factorization = self.control.factorizations
        self.resumable = self.was_stopped = False
        self.crossover.exacting = start is not None and start.outcome == REFUTED
        # A vertex at which the primal method gave up is a poorer origin than none.
        self.has_origin = self.follows_curvature and start is not None and (start.outcome != OUT_OF_BUDGET or resume)
        if self.has_origin:
            for j in range(n):
                self.origin[j] = start.point[j] / self.problem.scale[j]
        solution.curvature = CONVEX if self.convex else UNDECIDED
        if warm and not hot:
            self.crossover.start_from(start)
        if self.crossover.exacting and start.fragile:
            self.crossover.face.forget_multipliers()

        cdef Outcome outcome = self.find_minimizer(solution, warm)
        if outcome == SOLVED:
            self.checker.flag_hidden_certificates(self.model, self.problem, solution)
        elif outcome == FARKAS:
            if not self.checker.confirms_infeasible(self.model, solution, self.problem.scale + n):
                outcome = DIVERGED
        elif outcome != RAY:
            self.crossover.measure(solution)
        if outcome > STOPPED and self.control.expired():
            outcome = STOPPED
        self.resumable, self.was_stopped = outcome == SOLVED, outcome == STOPPED
        if not self.was_stopped and self.problem.total > MANY_LINES:  # room for postsolve and its check
            self.interior.release()
        self.control.work += (SETUP_FACTORIZATIONS + self.control.factorizations - self.first_factorization) * (
            self.factorization_work())
        return outcome

    cdef bint is_promising(self, Solution start) noexcept nogil:
        """A caller's working set is. Another method's is only if that has nearly finished."""
        return start is not None and start.has_sides and (
            start.outcome == UNFINISHED or max(start.primal_residual, start.dual_residual) < NEARLY_SOLVED)

    cdef Outcome find_minimizer(self, Solution solution, bint warm) except? STALLED nogil:
        cdef Outcome outcome
        cdef int _
        for _ in range(1 + MOST_ESCAPES):
            outcome = (SOLVED if warm and self.crossover.finish(solution, WARM_PATIENCE)
                       else self.predict_and_finish(solution))
            if not self.control.expired():
                self.stage = NO_PASS
            if outcome == SOLVED and self.kkt.indefinite and not self.convex:
                outcome = self.judge_curvature(solution)
            if outcome != UNFINISHED:
                return outcome
            warm = False
        return STALLED

    cdef Outcome judge_curvature(self, Solution solution) except? STALLED nogil:
        """From a saddle point, go down to the nearest constraint: the next pass begins there."""
        cdef const double* point = self.crossover.face.point
        cdef int j, verdict = self.curvature.examine(self.follows_curvature)
        if self.control.expired():
            return STOPPED
        if verdict == SADDLE and self.curvature.length == INFINITY:
            return RAY if self.is_ray(solution, point, self.curvature.direction) else STALLED
        if verdict != SADDLE:
            solution.curvature = NONNEGATIVE if verdict == MINIMIZER else UNDECIDED
            if self.tests_convexity and verdict == MINIMIZER:
                solution.met_negative_curvature = not self.curvature.is_convex_on_equalities()
                solution.curvature = NONNEGATIVE if solution.met_negative_curvature else CONVEX
            return SOLVED
        for j in range(self.problem.n):
            self.origin[j] = point[j] + self.curvature.length * self.curvature.direction[j]
        self.has_origin = True
        return UNFINISHED

    cdef int begin_pass(self) except -1 nogil:
        if self.has_origin:
            return self.interior.begin_near(self.origin)
        return self.interior.begin() and (not self.notice_indefiniteness() or self.interior.begin())

    cdef Outcome predict_and_finish(self, Solution solution) except? STALLED nogil:
        """Leaves the crossover at a good iterate of the pass, or at the last if the multipliers have run off."""
        cdef Progress* progress = &self.progress
        cdef Outcome outcome = UNFINISHED
        cdef int most = MOST_NONCONVEX_ITERATIONS if self.follows_curvature else MOST_ITERATIONS
        cdef bint descending
        if self.control.expired():
            return STOPPED
        if self.stage == FINISHING and self.crossover.finish(solution, FINAL_PATIENCE):
            return SOLVED
        if self.control.expired():
            return STOPPED
        self.control.enter(PREDICTION)
        self.crossover.face.has_factors = False
        if self.stage == NO_PASS:
            progress[0] = new_progress()
            if not self.begin_pass():
                return STOPPED
            self.crossover.start_from_interior(self.interior)
        if self.interior.bounds == 0:
            return self.solve_equations(solution)

        self.stage = PREDICTING
        while outcome == UNFINISHED:
            self.control.announce()
            if not self.control.proceed() or not self.interior.advance():
                return STOPPED
            self.notice_indefiniteness()
            descending = self.follows_curvature and self.kkt.hessian_shift != 0
            if record(progress, self.interior, descending):
                self.crossover.start_from_interior(self.interior)
                if is_time_to_finish(progress, self.interior, descending):
                    self.stage = FINISHING
                    if self.try_to_finish(solution):
                        return SOLVED
                    if self.control.expired():
                        return STOPPED
                    self.stage = PREDICTING
                    self.control.enter(PREDICTION)
                    self.crossover.start_from_interior(self.interior)
            outcome = self.review(solution)
            if outcome == UNFINISHED and (has_stalled(progress) or self.interior.iterations >= most):
                outcome = DIVERGED
        if outcome == DIVERGED and progress.least_error <= FAR_OFF and not solution.has_ray:
            self.stage = FINISHING
            if self.crossover.finish(solution, FINAL_PATIENCE):
                return SOLVED
            if self.control.expired():
                return STOPPED
            if self.may_follow_a_ray():
                return DIVERGED
            if self.interior.error <= FAR_OFF:  # failed rounds can end far off, and the next method starts there
                self.crossover.start_from_interior(self.interior)
            return STALLED
        if outcome == DIVERGED and progress.excessive and self.interior.error < INFINITY:
            self.crossover.start_from_interior(self.interior)  # its multipliers show a search where to look
        return outcome

    cdef Outcome solve_equations(self, Solution solution) except? STALLED nogil:
        """Without inequalities there is no pass to show how much regularization the equations bear. A long chain of
        rows has singular values below the usual amount, and refinement cannot remove it there."""
        if self.crossover.finish(solution, 0):
            return SOLVED
        self.crossover.start_from_interior(self.interior)
        self.crossover.face.regularize_least()
        return SOLVED if self.crossover.finish(solution, 0) else DIVERGED

    cdef int try_to_finish(self, Solution solution) except -1 nogil:
        """Where Q is indefinite only by rounding, its tiny eigenvalues still decide where the stationary point is.
        The weights of the interior pass are larger, and keep the crossover from getting there: try without them."""
        if self.problem.total > MANY_LINES:  # room for the crossover
            self.interior.release_trial()
        if not self.kkt.indefinite or self.follows_curvature:
            if self.crossover.finish(solution, 0):
                return True
            if not self.kkt.test_definiteness(self.control):
                return False
            self.crossover.start_from_interior(self.interior)
        self.crossover.face.reset()
        # Otherwise the rounding of a row that is eliminated first would drown those eigenvalues.
        self.crossover.face.raise_regularization()
        return self.crossover.finish(solution, 0)

    cdef Outcome review(self, Solution solution) except? STALLED nogil:
        """Whether the pass has to end short of a solution."""
        cdef double work = (self.control.factorizations - self.first_factorization) * self.factorization_work()
        # An iterate that has just been moved back inside predicts little, and the next method would start there.
        cdef bint unsettled = self.interior.inflations and self.interior.iterations - self.interior.inflated <= SETTLING
        if not self.interior.error < INFINITY or not (
                max(self.interior.primal_size, self.interior.largest_multiplier) < DIVERGENCE):
            return DIVERGED
        if work > self.budget and not (unsettled and work < OVERTIME * self.budget):
            return OUT_OF_BUDGET
        return self.find_certificate(solution)

    cdef Outcome find_certificate(self, Solution solution) except? STALLED nogil:
        """Without a feasible point the multipliers run off along a Farkas vector, and without a minimum x runs
        off along a ray. The steps show that direction more purely than the iterates do."""
        cdef const double* point = self.interior.point
        cdef const double* step = self.interior.step.point
        cdef int n = self.problem.n
        if self.progress.excessive and (self.is_farkas(solution, step + n) or self.is_farkas(solution, point + n)):
            return FARKAS
        # To purify takes solves, which a pass that still gains is spared.
        if self.progress.idle and self.purifies_to_farkas(solution):
            return FARKAS
        if not self.may_follow_a_ray():
            return UNFINISHED
        if self.is_ray(solution, point, step):
            return RAY
        # Far enough out, rounding hides whether the point is feasible. A search then has only that left to settle.
        if self.checker.feasible or self.follows_curvature:
            return UNFINISHED
        solution.has_ray = self.checker.holds_ray(self.model, solution, self.problem.scale)
        return DIVERGED if solution.has_ray else UNFINISHED

    cdef int purifies_to_farkas(self, Solution solution) except -1 nogil:
        """Three ways, from the cheapest to the surest."""
        if self.progress.excessive and self.is_farkas(solution, purified_step(self.interior)):
            return True
        if not may_conflict(self.interior):
            return False
        if self.is_farkas(solution, purified_multipliers(self.interior)):
            return True
        if not self.interior.largest_multiplier > GROWTH * self.progress.purified:
            return False
        self.progress.purified = self.interior.largest_multiplier
        return factorize_by_size(self.interior) and self.is_farkas(solution, purified_multipliers(self.interior))

    cdef bint may_follow_a_ray(self) noexcept nogil:
        """The iterate is feasible and not stationary, and its steps are huge."""
        return (self.interior.dual_error > KKT_TOLERANCE >= self.interior.primal_error
                and largest(self.problem.n, self.interior.step.point) > SUSPICIOUS)

    cdef int is_ray(self, Solution solution, const double* point, const double* direction) except -1 nogil:
        cdef int j
        solution.reserve_ray()
        self.problem.export(point, NULL, solution)
        memset(solution.side, 0, self.problem.total)
        for j in range(self.problem.n):
            solution.ray[j] = direction[j] * self.problem.scale[j]
        return self.checker.proves_unbounded(self.problem.model, solution, self.problem.scale, run_off=True)

    cdef bint is_farkas(self, Solution solution, const double* y) noexcept nogil:
        cdef int j
        self.problem.export(NULL, y, solution)
        for j in range(self.problem.n):
            solution.point[j] = min(max(self.interior.point[j], self.problem.lower[j]),
                                    self.problem.upper[j]) * self.problem.scale[j]
        memset(solution.side, 0, self.problem.total)
        return self.checker.proves_infeasible(self.problem.model, solution, self.problem.scale + self.problem.n)

    cdef int notice_indefiniteness(self) except -1 nogil:
        """Where the caller has said that Q is convex, only a failed pivot is worth a test."""
        return self.kkt.solver.replaced and self.kkt.test_definiteness(self.control)

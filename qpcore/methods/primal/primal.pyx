"""The primal method: iterate, recompute, check, and go on until an outcome holds."""

cimport cython
from libc.math cimport isfinite

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, EQUALITY, Prices, Rule
from qpcore.matrix.kernels cimport all_finite
from qpcore.methods.primal.crash cimport choose_start
from qpcore.methods.primal.descent cimport BROKEN, BUDGET_SPENT, CYCLING, EXPIRED, UNBLOCKED
from qpcore.methods.primal.objective cimport FullObjective, Objective
from qpcore.methods.primal.second_order cimport DOWNHILL_RAY, ESCAPED, MINIMIZER
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport (
    CONVEX,
    FARKAS,
    NONNEGATIVE,
    NOT_APPLICABLE,
    OUT_OF_BUDGET,
    RAY,
    SOLVED,
    STOPPED,
    UNDECIDED,
    UNFINISHED,
)
from qpcore.support.control cimport CHECK, FEASIBILITY, OPTIMALITY, Control
from qpcore.support.memory cimport zero

from qpcore.factors.dense_space import DenseSpace
from qpcore.factors.sparse_space import SparseSpace

# Where the tolerances start, on the scaled problem. A failed check tightens them by TIGHTEN.
cdef double PRIMAL_TOLERANCE = 1e-9
cdef double DUAL_TOLERANCE = 1e-10
cdef double TIGHTEN = 0.01
cdef double SUSPECT = 1e-10  # a residual above this may be why the check failed
cdef double PERTURBATION = 1e-6  # each removal shrinks the next tenfold
cdef double PIVOT_FLOOR = 1e-11

cdef enum:
    MOST_PERTURBATIONS = 4
    MOST_FAILED_CHECKS = 8
    PATIENCE = 8  # setbacks before the tolerances grow
    MOST_SETBACKS = 60  # restarts and returns to phase 1
    MOST_ESCAPES = 1000  # along combinations of edges, each with its own eigenvalue problems


@cython.final
cdef class Primal(Method):
    def __cinit__(self, Scaled problem not None, bint dense, Rule rule, bint convex, Objective objective=None):
        if objective is None:
            objective = FullObjective(problem) if convex and problem.model.Q.is_full else Objective(problem, convex)
        cdef NullSpace space = (DenseSpace if dense else SparseSpace)(
            problem, Prices(problem.total, rule), objective.hessian)
        self.route = "primal", "dense" if dense else "sparse"
        self.problem = problem
        self.descent = Descent(space, objective, convex)
        self.checker = Certifier(problem.n, problem.m)
        self.checker.convex = convex
        self.row_multiplier = self.doubles(problem.m)

    cpdef bint fits(self, Model model) except -1:
        return self.problem.load(model)

    cdef int bind(self, Model model, Control control) except -1:
        self.same_bounds = self.was_solved and model.has_bounds_of(self.model)
        self.descent.control = self.descent.space.control = control
        return Method.bind(self, model, control)

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        resume = resume and self.resumable
        self.was_solved = self.resumable = False
        self.descent.space.budget = self.budget
        self.descent.space.work = 0
        self.descent.first_step = self.descent.steps
        cdef Outcome outcome = self.descend(solution, start, resume)
        self.control.work += self.descent.space.work
        solution.met_negative_curvature = self.descent.met_negative_curvature
        self.resumable = outcome in (SOLVED, FARKAS, OUT_OF_BUDGET)
        self.was_solved = outcome == SOLVED
        return outcome

    cdef Outcome descend(self, Solution solution, Solution start, bint resume) except? STALLED nogil:
        self.descent.feasibility, self.descent.optimality = PRIMAL_TOLERANCE, DUAL_TOLERANCE
        self.descent.perturbation = PERTURBATION
        self.descent.ratio.floor = PIVOT_FLOOR
        self.descent.prices_by_column = False
        self.descent.begin()
        self.failed_checks = self.setbacks = self.perturbations = self.escapes = 0
        if not resume:
            with gil:
                self.set_out(self.descent.objective.guess() if start is None else start)
        if resume and self.descent.hessian.definite:
            self.control.enter(OPTIMALITY)
            if self.same_bounds:
                self.descent.resume()
            else:
                self.descent.recompute()
        else:
            self.descent.restart()
        cdef Outcome outcome = self.conclude(solution)
        if outcome >= STOPPED:
            self.measure(solution)
        return outcome

    cdef int set_out(self, Solution start) except -1:
        self.descent.point.seed = self.descent.space.dimension = 0
        # What another method has left free midway through a nonconvex problem will mostly reach a bound yet.
        trusted = start is not None and (start.outcome != OUT_OF_BUDGET or self.descent.second_order is None)
        self.descent.expects_free_space = trusted
        self.descent.met_negative_curvature = False
        self.descent.tries_subspace_minimizer = trusted and start.has_sides
        choose_start(self.problem, start, self.descent.point.v, self.descent.prices.state)
        if self.descent.second_order is not None:
            self.descent.second_order.cursor = -1
        return 0

    cdef Outcome conclude(self, Solution solution) except? STALLED nogil:
        cdef Outcome outcome = UNFINISHED
        cdef int halt
        while outcome == UNFINISHED:
            halt = self.descent.run()
            if halt == EXPIRED or self.control.expired():
                outcome = STOPPED
            elif halt == BUDGET_SPENT:
                outcome = OUT_OF_BUDGET
            elif halt == UNBLOCKED:
                outcome = self.judge_ray(solution, self.descent.direction, self.descent.scale)
            elif halt == BROKEN:
                outcome = self.start_over()
            elif halt == CYCLING:
                self.descent.optimality = 10 * self.descent.prices.tolerance
                outcome = self.start_over()
            elif self.descent.moved:  # updated values say that it is done; see whether fresh ones agree
                outcome = self.recompute()
            elif self.descent.feasible:
                outcome = self.judge_minimizer(solution)
            else:
                outcome = self.judge_infeasibility(solution)
        return outcome

    cdef void note_removal(self) noexcept nogil:
        if self.descent.point.perturbed:
            self.perturbations += 1
            self.descent.perturbation *= 0.1 if self.perturbations < MOST_PERTURBATIONS else 0

    cdef Outcome recompute(self) except? STALLED nogil:
        self.note_removal()
        self.setbacks += 1
        if self.setbacks > MOST_SETBACKS:
            return STALLED
        if self.setbacks % PATIENCE == 0:  # rounding error keeps undoing the steps
            self.descent.feasibility = 10 * self.descent.point.tolerance
            self.descent.optimality = 10 * self.descent.prices.tolerance
        self.descent.recompute()
        return UNFINISHED

    cdef Outcome start_over(self) except? STALLED nogil:
        self.note_removal()
        self.setbacks += 1
        if self.setbacks > MOST_SETBACKS or not all_finite(self.problem.total, self.descent.point.v):
            return STALLED
        self.descent.restart()
        return UNFINISHED

    cdef Outcome try_again(self, double feasibility, double optimality) except? STALLED nogil:
        """A check has failed. Scale the tolerances and go on from new factors."""
        self.failed_checks += 1
        if self.failed_checks > MOST_FAILED_CHECKS:
            return STALLED
        self.descent.feasibility *= feasibility
        self.descent.optimality *= optimality
        if self.descent.hessian.definite and self.failed_checks % 2 and self.descent.space.refresh():
            return self.recompute()
        return self.start_over()

    cdef void export(self, Solution solution) noexcept nogil:
        cdef const signed char* state = self.descent.prices.state
        cdef int j, n = self.problem.n
        for j in range(self.problem.total):
            solution.side[j] = 1 if state[j] == AT_UPPER else -1 if state[j] == AT_LOWER or state[j] == EQUALITY else 0
        for j in range(n, self.problem.total):
            self.row_multiplier[j - n] = -self.descent.prices.reduced_cost[j] if solution.side[j] else 0
            if not self.descent.feasible:
                self.row_multiplier[j - n] += self.descent.point.gradient[j]
        self.problem.export(self.descent.point.v, self.row_multiplier, solution)

    cdef int measure(self, Solution solution) except -1 nogil:
        self.control.enter(CHECK)
        self.export(solution)
        if not self.descent.feasible:
            zero(self.problem.total, solution.multiplier)
        return self.checker.is_stationary(self.problem.model, solution)

    cdef int refine_precisely(self, Solution solution) except -1 nogil:
        """Where multipliers are far larger than the gradient, only residuals in extra precision get them right."""
        cdef int _
        if solution.primal_residual > SUSPECT or self.descent.objective.projects:
            return False
        for _ in range(2):
            self.descent.refine_precisely(self.row_multiplier)
            if self.measure(solution):
                return True
        solution.refined = True
        return self.measure(solution)

    cdef Outcome judge_minimizer(self, Solution solution) except? STALLED nogil:
        solution.refined = False
        if not (self.measure(solution) or self.descent.absorb_violations() and self.measure(solution)
                or self.refine_precisely(solution)):
            self.control.enter(OPTIMALITY)
            if solution.dual_residual > SUSPECT:
                self.descent.price_by_column()
            return self.try_again(TIGHTEN if max(solution.primal_residual, solution.gap) > SUSPECT else 1,
                                  TIGHTEN if solution.dual_residual > SUSPECT else 1)
        self.checker.flag_hidden_certificates(self.problem.model, self.problem, solution)
        if self.descent.second_order is None:
            solution.curvature = CONVEX
            return SOLVED
        cdef int verdict = self.descent.second_order.examine()
        if self.control.expired():
            return STOPPED
        if verdict == DOWNHILL_RAY:
            return self.judge_ray(solution, &self.descent.second_order.direction, 1)
        if verdict == ESCAPED and self.escapes < MOST_ESCAPES:
            self.escapes += 1
            self.setbacks = 0
            self.descent.met_negative_curvature = True
            return self.start_over()
        solution.curvature = NONNEGATIVE if verdict == MINIMIZER else UNDECIDED
        return SOLVED

    cdef Outcome judge_infeasibility(self, Solution solution) except? STALLED nogil:
        """Phase 1 can go no further. Without a proof, either small reduced costs or the violations are noise."""
        self.measure(solution)
        self.export(solution)
        if self.checker.proves_infeasible(self.problem.model, solution, self.problem.scale + self.problem.n):
            return FARKAS
        self.control.enter(FEASIBILITY)
        if self.failed_checks < 2:
            return self.try_again(1, TIGHTEN)
        self.descent.feasibility = self.descent.point.worst_violation()
        return self.try_again(2, 1)

    cdef Outcome judge_ray(self, Solution solution, const Vector* direction, double sign) except? STALLED nogil:
        cdef int j
        solution.reserve_ray()
        for j in range(self.problem.n):
            solution.ray[j] = sign * direction.value[j] * self.problem.scale[j]
        self.export(solution)
        zero(self.problem.total, solution.multiplier)
        if self.checker.proves_unbounded(self.problem.model, solution, self.problem.scale):
            return RAY
        if self.descent.second_order is None and self.descent.curvature < 0:
            return NOT_APPLICABLE
        if self.descent.point.perturbed:
            return self.start_over()
        if isfinite(solution.primal_residual) and solution.primal_residual > SUSPECT:
            return self.try_again(TIGHTEN, 1)
        self.descent.ratio.floor *= TIGHTEN  # a constraint that barely moves may be what ends the ray
        return self.try_again(1, 10)

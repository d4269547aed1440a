"""The primal method: iterate, recompute, check, and go on until a claim holds."""

cimport cython
from libc.math cimport INFINITY, isfinite

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport AT_LOWER, AT_UPPER, PINNED, Prices, Rule
from qpcore.matrix.kernels cimport all_finite
from qpcore.matrix.sparse cimport Vector
from qpcore.methods.crash cimport choose_start
from qpcore.methods.descent cimport BROKEN, CIRCLING, ENDLESS, SPENT, STOPPED, Descent
from qpcore.methods.objective cimport Objective
from qpcore.methods.second_order cimport ESCAPED, MINIMIZER, RAY
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.model cimport Model
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution, new_solution
from qpcore.support.control cimport (
    CHECK,
    FEASIBILITY,
    INACCURATE,
    INFEASIBLE,
    ITERATION_LIMIT,
    LOCAL_OPTIMAL,
    OPTIMAL,
    OPTIMALITY,
    RUNNING,
    STATIONARY,
    UNBOUNDED,
    Control,
    Status,
)
from qpcore.support.memory cimport Arena, zero

from qpcore.factors.dense_space import DenseSpace
from qpcore.factors.sparse_space import SparseSpace

# Where the tolerances start, in scaled units. A failed check tightens them by TIGHTEN.
cdef double FEASIBLE = 1e-9
cdef double STATIONARY_RATE = 1e-10
cdef double TIGHTEN = 0.01
cdef double SUSPECT = 1e-10  # a residual above this may be why the check failed
cdef double PERTURBATION = 1e-6  # each removal shrinks the next tenfold
cdef double PIVOT_FLOOR = 1e-11
cdef double LENIENT_PIVOT_FLOOR = 1e-9
cdef double STRAY = 1e-11  # see Objective
cdef double LENIENT_STRAY = 1e-3

cdef enum:
    MOST_PERTURBATIONS = 4
    MOST_FAILED_CHECKS = 8
    PATIENCE = 8  # setbacks before the tolerances grow
    MOST_SETBACKS = 60  # restarts and returns to phase 1
    MOST_ESCAPES = 1000  # along combinations of edges, each with its own eigenvalue problems


@cython.final
cdef class Primal(Arena):
    """Keeps its factors and working set from one solve to the next."""

    cdef readonly Scaled problem
    cdef readonly str backend
    cdef Descent descent
    cdef Certifier checker
    cdef double* row_multiplier
    cdef Model solved  # by the last solve, if that ended on a minimizer
    cdef bint resumable, same_bounds
    cdef int failed_checks, setbacks, perturbations, escapes

    def __cinit__(self, Scaled problem not None, bint dense, Rule rule, bint convex, Objective objective=None):
        if objective is None:
            objective = Objective(problem, convex)
        cdef NullSpace space = (DenseSpace if dense else SparseSpace)(
            problem, Prices(problem.total, rule), objective.hessian)
        self.problem, self.descent = problem, Descent(space, objective, convex)
        self.backend = "dense" if dense else "sparse"
        self.checker, self.row_multiplier = Certifier(problem.n, problem.m), self.doubles(problem.m)

    @property
    def curved_down(self):
        """Whether some direction that keeps the equalities had negative curvature."""
        return self.descent.curved_down

    def solve(self, Model model not None, Control control not None, Solution start=None, double budget=INFINITY):
        """Solve from `start` or, without one, from where the last solve ended.

        Returns None if the model's matrices or scale are not those this object was made for.
        The status is `inaccurate` once the work exceeds `budget`, a measure that is the same in every run.
        """
        self.same_bounds = self.solved is not None and model.has_bounds_of(self.solved)
        self.solved = None
        if not self.problem.load(model):
            return None
        cdef Solution solution = new_solution(model.n, model.m)
        cdef bint resume = self.resumable and start is None
        self.resumable = False
        self.descent.control = self.descent.space.control = control
        self.descent.space.budget, self.descent.space.work, self.descent.first_step = budget, 0, self.descent.steps
        self.attempt(solution, start, resume, False)
        if solution.status == INACCURATE and self.descent.space.work <= budget:
            self.attempt(solution, None, False, True)
        control.enter(CHECK)
        self.resumable = solution.status <= STATIONARY or solution.status == INFEASIBLE
        self.solved = model if solution.status <= STATIONARY else None
        return solution

    cdef int attempt(self, Solution solution, Solution start, bint resume, bint lenient) except -1:
        """A lenient attempt takes more for rounding error: pivots, curvature, and the sums in a certificate."""
        self.descent.feasibility, self.descent.optimality = FEASIBLE, STATIONARY_RATE
        self.descent.perturbation = PERTURBATION
        self.descent.ratio.floor = LENIENT_PIVOT_FLOOR if lenient else PIVOT_FLOOR
        self.descent.begin()
        self.failed_checks = self.setbacks = self.perturbations = self.escapes = 0
        self.descent.objective.stray = LENIENT_STRAY if lenient else STRAY
        self.checker.set_lenient(lenient)
        if not resume:
            self.descent.point.seed = self.descent.space.dimension = 0
            self.descent.informed, self.descent.curved_down = start is not None, False
            self.descent.hopeful = start is not None and start.has_sides
            choose_start(self.problem, start, self.descent.point.v, self.descent.prices.state)
            if self.descent.second_order is not None:
                self.descent.second_order.cursor = -1
        with nogil:
            if resume and self.descent.hessian.definite:
                self.descent.control.enter(OPTIMALITY)
                if self.same_bounds:
                    self.descent.resume()
                else:
                    self.descent.settle()
            else:
                self.descent.restart()
            solution.status = self.conclude(solution)
            if solution.status >= ITERATION_LIMIT:
                self.measure(solution)
        return 0

    cdef Status conclude(self, Solution solution) except? INACCURATE nogil:
        cdef Status status = RUNNING
        cdef int outcome
        while status == RUNNING:
            outcome = self.descent.run()
            if outcome == STOPPED or self.descent.control.expired():
                return self.descent.control.status
            if outcome == SPENT:
                status = INACCURATE
            elif outcome == ENDLESS:
                status = self.judge_ray(solution, self.descent.direction, self.descent.scale)
            elif outcome == BROKEN:
                status = self.start_over()
            elif outcome == CIRCLING:
                self.descent.optimality = 10 * self.descent.prices.tolerance
                status = self.start_over()
            elif self.descent.moved:
                status = self.settle()
            elif self.descent.feasible:
                status = self.judge_minimizer(solution)
            else:
                status = self.judge_infeasibility(solution)
        return status

    cdef void note_removal(self) noexcept nogil:
        if self.descent.point.perturbed:
            self.perturbations += 1
            self.descent.perturbation *= 0.1 if self.perturbations < MOST_PERTURBATIONS else 0

    cdef Status settle(self) except? INACCURATE nogil:
        self.note_removal()
        self.setbacks += 1
        if self.setbacks > MOST_SETBACKS:
            return INACCURATE
        if self.setbacks % PATIENCE == 0:  # rounding error keeps undoing the steps
            self.descent.feasibility = 10 * self.descent.point.tolerance
            self.descent.optimality = 10 * self.descent.prices.tolerance
        self.descent.settle()
        return RUNNING

    cdef Status start_over(self) except? INACCURATE nogil:
        self.note_removal()
        self.setbacks += 1
        if self.setbacks > MOST_SETBACKS or not all_finite(self.problem.total, self.descent.point.v):
            return INACCURATE
        self.descent.restart()
        return RUNNING

    cdef Status try_again(self, double feasibility, double optimality) except? INACCURATE nogil:
        """A check has failed. Scale the tolerances and go on from new factors."""
        self.failed_checks += 1
        if self.failed_checks > MOST_FAILED_CHECKS:
            return INACCURATE
        self.descent.feasibility *= feasibility
        self.descent.optimality *= optimality
        if self.descent.hessian.definite and self.failed_checks % 2 and self.descent.space.refresh():
            return self.settle()
        return self.start_over()

    cdef void export(self, Solution solution) noexcept nogil:
        cdef const signed char* state = self.descent.prices.state
        cdef int j, n = self.problem.n
        for j in range(self.problem.total):
            solution.side[j] = (state[j] == AT_UPPER) - (state[j] == AT_LOWER or state[j] == PINNED)
        for j in range(n, self.problem.total):
            self.row_multiplier[j - n] = -self.descent.prices.rate[j] if solution.side[j] else 0
            if not self.descent.feasible:
                self.row_multiplier[j - n] += self.descent.point.gradient[j]
        self.problem.export(self.descent.point.v, self.row_multiplier, solution)

    cdef int measure(self, Solution solution) except -1 nogil:
        self.descent.control.enter(CHECK)
        self.export(solution)
        if not self.descent.feasible:
            zero(self.problem.total, solution.multiplier)
        return self.checker.is_stationary(self.problem.model, solution)

    cdef int sharpen(self, Solution solution) except -1 nogil:
        """Where multipliers are far larger than the gradient, only residuals in extra precision get them right."""
        cdef int _
        if solution.primal_residual > SUSPECT or self.descent.objective.projects:
            return False
        for _ in range(2):
            self.descent.sharpen(self.row_multiplier)
            if self.measure(solution):
                return True
        return False

    cdef Status judge_minimizer(self, Solution solution) except? INACCURATE nogil:
        if not (self.measure(solution) or self.descent.absorb_violations() and self.measure(solution)
                or self.sharpen(solution)):
            self.descent.control.enter(OPTIMALITY)
            return self.try_again(TIGHTEN if max(solution.primal_residual, solution.gap) > SUSPECT else 1,
                                  TIGHTEN if solution.dual_residual > SUSPECT else 1)
        self.checker.note_doubts(self.problem.model, self.problem, solution)
        if self.descent.second_order is None:
            return OPTIMAL
        cdef int verdict = self.descent.second_order.examine()
        if self.descent.control.expired():
            return self.descent.control.status
        if verdict == RAY:
            return self.judge_ray(solution, &self.descent.second_order.direction, 1)
        if verdict == ESCAPED and self.escapes < MOST_ESCAPES:
            self.escapes += 1
            self.setbacks, self.descent.curved_down = 0, True
            return self.start_over()
        return LOCAL_OPTIMAL if verdict == MINIMIZER else STATIONARY

    cdef Status judge_infeasibility(self, Solution solution) except? INACCURATE nogil:
        """Phase 1 can go no further. Without a proof, either small rates or the violations are noise."""
        self.measure(solution)
        self.export(solution)
        if self.checker.proves_infeasible(self.problem.model, solution, self.problem.unit + self.problem.n):
            return INFEASIBLE
        self.descent.control.enter(FEASIBILITY)
        if self.failed_checks < 2:
            return self.try_again(1, TIGHTEN)
        self.descent.feasibility = self.descent.point.worst_violation()
        return self.try_again(2, 1)

    cdef Status judge_ray(self, Solution solution, const Vector* direction, double sign) except? INACCURATE nogil:
        cdef int j
        solution.reserve_ray()
        for j in range(self.problem.n):
            solution.ray[j] = sign * direction.value[j] * self.problem.unit[j]
        self.export(solution)
        zero(self.problem.total, solution.multiplier)
        if self.checker.proves_unbounded(self.problem.model, solution, self.problem.unit):
            return UNBOUNDED
        if self.descent.point.perturbed:
            return self.start_over()
        if isfinite(solution.primal_residual) and solution.primal_residual > SUSPECT:
            return self.try_again(TIGHTEN, 1)
        self.descent.ratio.floor *= TIGHTEN  # a constraint that barely moves may be what ends the ray
        return self.try_again(1, 10)

"""The block method: predict the working set, then add and drop many constraints a step."""

cimport cython
from libc.math cimport isfinite

from qpcore.factors.face cimport Face
from qpcore.factors.kkt cimport KKT
from qpcore.matrix.kernels cimport all_finite, largest
from qpcore.matrix.ldl cimport SparseLDL, SymmetricSolver
from qpcore.methods.block.interior cimport HALTED, NO_PROGRESS, ON_TARGET, RUNNING_AWAY, Interior
from qpcore.methods.method cimport Method
from qpcore.problem.check cimport Checker
from qpcore.problem.model cimport Model
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport DIVERGED, SOLVED, STALLED, STOPPED, Solution
from qpcore.support.control cimport CHECK, OPTIMALITY, PREDICTION, Control

cdef double FIRST_TARGET = 1e-7  # the predictor's error at the first attempt to finish
cdef double LAST_TARGET = 1e-15
cdef double CLOSER = 0.01  # from one attempt to the next
cdef double FAR_OFF = 1e-4  # a predictor that stalls above this error may have no solution to find
cdef double VIOLATION = 1e-11  # beside the largest x, or the largest term of the gradient
cdef double STRICTER = 1e-4  # after a failed check
cdef double RUNAWAY = 1e5  # multipliers this far beyond the terms that are allowed for belong to dependent rows
cdef double CONSISTENT = 1e-11  # the error at which a working set's equations count as solved

cdef enum:
    MOST_ROUNDS = 30


@cython.final
cdef class Block(Method):
    """For convex problems. Keeps its ordering, factors and working set from one solve to the next."""

    cdef readonly Scaled problem
    cdef readonly KKT kkt
    cdef readonly bint diverged  # the last solve looked infeasible or unbounded
    cdef Face face
    cdef Interior interior
    cdef Checker checker
    cdef Control control
    cdef bint analyzed, resumable

    def __cinit__(self, Scaled problem not None, SymmetricSolver solver=None, range_space=None):
        self.problem = problem
        self.kkt = KKT(problem, SparseLDL() if solver is None else solver, range_space)
        self.face = Face(self.kkt)
        self.interior = Interior(self.kkt)
        self.checker = Checker(problem.n, problem.m)

    def successor(self, Scaled problem not None):
        """A Block for the problem that takes over this one's ordering, or None if the pattern is another."""
        if not (self.analyzed and problem.model.Q.has_pattern_of(self.problem.model.Q)
                and problem.model.A.has_pattern_of(self.problem.model.A)):
            return None
        self.analyzed = self.face.has_factors = False
        return Block(problem, self.kkt.solver, self.kkt.range_space)

    def analyze(self, Control control not None):
        """Order the KKT matrix, so that `kkt.solver` knows its fill. False if the control expires first."""
        self.analyzed = self.analyzed or self.kkt.analyze(control)
        return self.analyzed

    cpdef bint fits(self, Model model) except -1:
        return self.problem.load(model)

    cdef int iterate(self, Model model, Control control, Solution start, bint resume, Solution solution) except -1:
        resume = resume and self.resumable
        cdef bint solved = False, warm = resume or start is not None and start.has_sides and start.model is None
        self.control = self.interior.control = control
        self.resumable = self.diverged = False
        if start is not None and not resume:
            self.adopt(start)
        if self.analyze(control):
            with nogil:
                solved = warm and self.finish(solution, True) or self.predict_and_finish(solution)
        if not solved:
            self.measure(solution)
        solution.outcome = SOLVED if solved else STOPPED if control.expired() else DIVERGED if self.diverged else STALLED
        self.route = "block", "range-space" if self.kkt.range_space else "kkt"
        self.resumable = solved
        return 0

    cdef void adopt(self, Solution start) noexcept:
        cdef int j
        for j in range(self.problem.total):
            self.face.side[j] = start.side[j]
            self.face.point[j] = (start.point[j] / self.problem.scale[j] if j < self.problem.n
                                  else start.multiplier[j] * self.problem.scale[j] / self.problem.cost_scale)

    cdef int predict_and_finish(self, Solution solution) except -1 nogil:
        cdef double target = FIRST_TARGET
        cdef int progress = HALTED
        if self.control.expired():
            return False
        self.control.enter(PREDICTION)
        self.face.has_factors = False
        if self.interior.begin():
            progress = ON_TARGET
        while progress == ON_TARGET and target >= LAST_TARGET:
            self.control.enter(PREDICTION)
            progress = self.interior.approach(target)
            self.face.has_factors = False
            self.diverged = progress == RUNNING_AWAY or progress == NO_PROGRESS and self.interior.best_error > FAR_OFF
            if progress == HALTED or self.diverged:
                break
            self.take_prediction()
            self.face.dual_regularization = self.interior.dual_regularization * 10
            if self.finish(solution, progress != ON_TARGET):
                return True
            if self.interior.count == 0:
                self.diverged = True
                break
            target = CLOSER * self.interior.error
        self.take_prediction()
        return False

    cdef void take_prediction(self) noexcept nogil:
        cdef int j
        cdef bint finite = all_finite(self.problem.total, self.interior.point)
        for j in range(self.problem.total):
            self.face.side[j] = self.interior.guess[j]
            self.face.point[j] = self.interior.point[j] if finite else 0

    cdef int finish(self, Solution solution, bint patient) except -1 nogil:
        """Solve on the working set, exchange what is wrong, and repeat while that gets better."""
        cdef int changes, _, setbacks = 0, fewest = self.problem.total + 1
        cdef double tolerance = VIOLATION
        self.control.enter(OPTIMALITY)
        self.repair_sides()
        for _ in range(MOST_ROUNDS):
            self.control.announce()
            if not self.control.proceed() or not self.face.solve(self.control):
                return False
            changes = self.exchange(tolerance)
            if changes == 0:
                if not self.face.error <= CONSISTENT or largest(
                        self.problem.m, self.face.point + self.problem.n) > RUNAWAY * self.face.dual_size:
                    return False
                if self.measure(solution):
                    self.checker.flag_hidden_certificates(self.problem.model, self.problem, solution)
                    return True
                tolerance *= STRICTER
                changes = self.exchange(tolerance)
                if changes == 0:
                    return False
            setbacks += changes > (fewest if patient else 0.7 * fewest)
            if setbacks > (3 if patient else 0) or not patient and changes > 10 + 0.05 * self.interior.count:
                return False
            fewest = min(fewest, changes)
        return False

    cdef void repair_sides(self) noexcept nogil:
        cdef signed char* side = self.face.side
        cdef int j
        for j in range(self.problem.total):
            if self.problem.lower[j] == self.problem.upper[j]:
                side[j] = -1
            elif not isfinite(self.problem.lower[j] if side[j] < 0 else self.problem.upper[j]):
                side[j] = 0

    cdef int exchange(self, double tolerance) noexcept nogil:
        """Add every violated constraint and drop every wrongly signed one. Returns how many."""
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef signed char* side = self.face.side
        cdef double room = tolerance * self.face.primal_size, slope = tolerance * self.face.dual_size
        cdef double value, multiplier
        cdef int j, changes = 0, n = self.problem.n
        for j in range(self.problem.total):
            if side[j] == 0:
                value = self.face.point[j] if j < n else self.face.product[j]
                side[j] = (value > upper[j] + room) - (value < lower[j] - room)
                changes += side[j] != 0
            elif lower[j] < upper[j]:
                multiplier = -self.problem.c[j] - self.face.product[j] if j < n else self.face.point[j]
                if side[j] * multiplier < -slope:
                    side[j] = 0
                    changes += 1
        return changes

    cdef int measure(self, Solution solution) except -1 nogil:
        cdef int j
        self.control.enter(CHECK)
        self.repair_sides()
        for j in range(self.problem.total):
            solution.side[j] = self.face.side[j]
        self.problem.export(self.face.point, self.face.point + self.problem.n, solution)
        return self.checker.is_stationary(self.problem.model, solution)

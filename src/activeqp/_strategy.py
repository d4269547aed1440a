"""The choice of method, and the handovers between methods."""

from math import inf

from activeqp import _certificates, _cholmod, _nonconvex
from activeqp._options import DEFAULTS, PLAIN_RULE, Options
from activeqp._problem import vectors
from activeqp._result import INACCURATE, INFEASIBLE, LOCAL_OPTIMAL, OPTIMAL, STATIONARY
from qpcore.factors.reduced_hessian import LARGEST_NULL_SPACE
from qpcore.matrix.definite import is_semidefinite
from qpcore.methods.block import Block
from qpcore.methods.dual import Dual
from qpcore.methods.primal import Primal
from qpcore.problem.check import measure
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

# docs/methods.md gives the reasons for these.
SMALL = 160  # variables: dense factors win whatever the sparsity
MEDIUM = 600  # variables: they still win on dense data
LONGEST_DENSE_ROW = 1500  # the dense backend's first factorization still ends within a second
MOST_DENSE_ENTRIES = 4_000_000
TINY = 400  # variables and rows: the primal method ends before an ordering would pay
LARGE = 20_000  # variables and rows: too many steps for one constraint at a time
LOPSIDED = 20  # variables and rows, over whichever are fewer
AMPLE = 500_000.0  # work, for the primal method on a small problem
BLOCK_SETUP = 10_000.0  # work: what a block solve costs however small the problem
OPERATION_COST = 0.004  # work: what each operation of one factorization adds to a block solve
STEP_OPERATIONS = 2.0  # of a primal step, for each variable and row ...
LONG_COLUMN = 50  # ... unless the columns of A average more entries than this
# The primal method's budget, in block solves ...
TINY_BUDGET = 3.0
HOT_BUDGET = 12.0  # from its own factors, which the next solve will want too
CROSSOVER_BUDGET = 24.0  # to build those factors, once in a sequence
VERTEX_BUDGET = 0.2  # in case 0 is a vertex near the solution

NO_ROUTE = ("none", "none")
DUAL_ROUTE = ("dual", "dense")


def refuse(model: Model, control: Control) -> Solution:
    """The answer for bounds that cross, which are their own proof."""
    answer = new_start(model.n, model.m, None, "", None, None)
    measure(model, answer)
    answer.status = INFEASIBLE
    if model.crossed >= model.n:
        answer.y[model.crossed - model.n] = 1
    control.finish()
    return answer


def _block_cost(model: Model) -> float:
    """About what a block solve with little fill costs, in the primal method's units of work."""
    return 16.0 * (model.n + model.m + model.A.nonzeros) + 8.0 * model.Q.nonzeros


def _inequalities(model: Model) -> tuple[int, int]:
    """How many constraints may be active or not, and how many of those are rows that pass through 0."""
    _, lower, upper = vectors(model)
    bounded = (lower != upper) & ((lower > -inf) | (upper < inf))
    return int(bounded.sum()), int((bounded & ((lower == 0) | (upper == 0)))[model.n :].sum())


def _has_dense_rows(model: Model) -> bool:
    """Whether a basis would be so large and full that QR factors cost less than its LU."""
    n, m = model.n, model.m
    return n <= min(3 * m, LONGEST_DENSE_ROW) and 2 * model.A.nonzeros >= n * m


def _freedom(answer: Solution) -> int:
    """The dimension of the null space, or less if the working set is dependent."""
    return max(answer.n - int((answer.sides != 0).sum()), 0)


class Strategy:
    """Runs the methods for one problem or one sequence, and keeps what they can use again."""

    # An instance sets only what differs from these: on a small problem, each attribute counts.
    repeated = False  # more solves will follow
    range_space: bool | None = None  # the form of the block method's factors, if it is not to choose
    previous: Solution | None = None  # where to start if the factors cannot be kept
    route = DUAL_ROUTE  # the method and backend that gave the last answer
    _singular: object = None  # a Q that the dual method has declined
    _dual: Dual | None = None
    _primal: Primal | None = None
    _block: Block | None = None
    _last: object = None  # the one of these three that gave the last answer

    def __init__(self, options: Options) -> None:
        self.options = options

    def solve(self, model: Model, control: Control, start: Solution | None) -> Solution:
        if model.crossed >= 0:
            self.route = NO_ROUTE
            return refuse(model, control)
        last, self._last = self._last, None  # stays so if anything is raised
        if start is not None:
            self.previous, last = start, None
        dual, answer = self._dual if last is self._dual else None, None
        if dual is not None:
            answer = dual.solve(model, control, None)
            if answer is None:
                self.previous = dual.last_iterate()
        elif model.Q is not self._singular and (
            (self.options is DEFAULTS and model.n + model.m <= SMALL) or self._suits_dual(model)
        ):
            dual = self._dual = Dual(model)
            answer = dual.solve(model, control, self.previous)
        if dual is not None and answer is not None:
            if answer.status != INACCURATE:
                self.route, self._last = DUAL_ROUTE, dual
                return _certificates.settle_doubts(answer, model, control) if answer.may_be_infeasible else answer
            self.previous = dual.last_iterate()
        elif dual is not None and not control.stopped():
            self._dual, self._singular = None, model.Q
        answer = self._solve_sparse(model, control, last, answer is not None)
        if answer.status == INACCURATE:
            answer = self._last_resort(model, control) or answer
        if self.repeated:
            self.previous = answer.copy()  # the caller may write to the arrays of a result
        return _certificates.settle_doubts(answer, model, control)

    def shortcut(self) -> Dual | None:
        """The dual method, if it gave the last answer and no option needs attention."""
        return self._dual if self._last is self._dual and self.options is DEFAULTS else None

    def _suits_dual(self, model: Model) -> bool:
        options, n = self.options, model.n
        if options.method != "auto" or options.backend != "auto":
            return options.method == "dual"
        if n > MEDIUM or n * model.m > MOST_DENSE_ENTRIES or model.Q.semidefinite is False:
            return False
        if not model.Q.is_dense and model.Q.nonempty_columns < n:
            return False
        return n <= SMALL or 5 * (model.Q.nonzeros + model.A.nonzeros) > n * (n + model.m)

    def _solve_sparse(self, model: Model, control: Control, last: object, after_dual: bool) -> Solution:
        options, convex = self.options, self._is_convex(model, control)
        if not convex or after_dual or options.backend == "dense" or options.method in ("primal", "dual"):
            return self._solve_primal(model, control, last, convex, inf)
        if options.method == "auto" and (budget := self._primal_budget(model, control, last)):
            answer = self._solve_primal(model, control, last, convex, budget)
            if answer.status != INACCURATE:
                return answer
        answer = self._solve_block(model, control, last)
        if answer.status == INACCURATE and _freedom(answer) <= LARGEST_NULL_SPACE:
            return self._solve_primal(model, control, None, convex, inf)
        if self.repeated and options.method == "auto" and last is None and self._suits_hot_primal(model, answer):
            return self._cross_over(model, control, answer)
        return answer

    def _last_resort(self, model: Model, control: Control) -> Solution | None:
        """Look for a certificate on its own, and then try the backend that has not failed."""
        self._last = None
        if (answer := _certificates.find(model, control)) or model.n > MEDIUM:
            return answer
        primal = Primal(Scaled(model), self.route[1] != "dense", PLAIN_RULE, self._is_convex(model, control))
        answer = primal.solve(model, control, None)
        if answer is None or answer.status == INACCURATE:
            return None
        self.route = "primal", primal.backend
        return answer

    def _is_convex(self, model: Model, control: Control) -> bool:
        return bool(self.options.convex) or is_semidefinite(model.Q, control)

    def _primal_budget(self, model: Model, control: Control, last: object) -> float:
        """The work that the primal method may do before the block method takes over."""
        n, size = model.n, model.n + model.m
        if last is None and size <= SMALL:
            return AMPLE
        cost = _block_cost(model)
        if last is not None:
            return HOT_BUDGET * cost if last is self._primal else 0
        inequalities, homogeneous = _inequalities(model)
        if inequalities == 0:  # one factorization solves it
            return 0
        linear = 2 * model.Q.nonempty_columns < n
        lopsided = 0 < LOPSIDED * min(n, model.m) <= size
        if size <= TINY and (linear or lopsided or n <= SMALL):
            return TINY_BUDGET * cost + BLOCK_SETUP
        if size <= (LARGE if linear else MEDIUM if lopsided else 0):
            return cost
        if n <= min(LARGE, 1.1 * homogeneous):
            return VERTEX_BUDGET * cost
        if size > LARGE or model.A.nonzeros > LONG_COLUMN * n or self.previous is not None or self._block is not None:
            return 0
        # Heavy fill: one KKT factorization costs more than a primal step for every constraint.
        block = self._new_block(model)
        operations = block.kkt.solver.operations if block.analyze(control) else 0
        return cost + OPERATION_COST * operations if operations > STEP_OPERATIONS * size * size else 0

    def _suits_hot_primal(self, model: Model, answer: Solution) -> bool:
        """Whether a step with the dense reduced Hessian costs much less than a KKT factorization."""
        assert self._block is not None
        factor = self._block.kkt.solver
        return (
            answer.status == OPTIMAL
            and model.n + model.m <= LARGE
            and _freedom(answer) ** 2 <= 0.05 * factor.operations + 20 * factor.nonzeros
        )

    def _cross_over(self, model: Model, control: Control, answer: Solution) -> Solution:
        """Factor the answer's working set for the primal method, which then serves the later solves."""
        route, self.previous = self.route, answer
        crossed = self._solve_primal(model, control, None, True, CROSSOVER_BUDGET * _block_cost(model))
        if crossed.status == OPTIMAL:
            return crossed
        self.route, self._last = route, self._block
        return answer

    def _scale(self, model: Model) -> Scaled:
        for method in (self._primal, self._block):
            if method is not None and method.problem.load(model):
                return method.problem
        return Scaled(model)

    def _solve_primal(self, model: Model, control: Control, last: object, convex: bool, budget: float) -> Solution:
        options, answer = self.options, None
        if self._primal is not None and last is self._primal:
            answer = self._primal.solve(model, control, None, budget)
        if answer is None:
            dense = _has_dense_rows(model) if options.backend == "auto" else options.backend == "dense"
            self._primal = Primal(self._scale(model), dense, options.rule, convex)
            answer = self._primal.solve(model, control, self.previous, budget)
        assert answer is not None and self._primal is not None
        self.route, self._last = ("primal", self._primal.backend), self._primal
        if (
            answer.status in (LOCAL_OPTIMAL, STATIONARY)
            and not self._primal.curved_down
            and _nonconvex.is_convex_on_equalities(model, control)
        ):
            answer.status = OPTIMAL
        return answer

    def _new_block(self, model: Model) -> Block:
        problem, solver = self._scale(model), _cholmod.choose(self.options.linear_solver, model.n)
        kept = self._block.successor(problem) if self._block is not None and solver is None else None
        self._block = kept or Block(problem, solver, self.range_space)
        return self._block

    def _solve_block(self, model: Model, control: Control, last: object) -> Solution:
        answer = None
        if self._block is not None:
            answer = self._block.solve(model, control, None if last is self._block else self.previous)
        if answer is None:
            answer = self._new_block(model).solve(model, control, self.previous)
        assert answer is not None and self._block is not None
        self.route, self._last = ("block", "range-space" if self._block.kkt.range_space else "kkt"), self._block
        if answer.status == INACCURATE:
            self.previous = None if self._block.diverged else answer
            if self._block.diverged and model.n + model.m > TINY:
                return _certificates.find(model, control) or answer
        return answer

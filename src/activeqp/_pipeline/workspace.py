"""The methods that have run on one problem or one sequence, kept for their factors."""

from activeqp._options import PLAIN_RULE, Options
from activeqp._pipeline.plan import LARGE, Attempt
from qpcore.matrix import cholmod
from qpcore.methods.block.block import Block
from qpcore.methods.dual.dual import Dual
from qpcore.methods.method import Method
from qpcore.methods.pairs.pairs import Pairs
from qpcore.methods.primal.least_squares import DenseFit
from qpcore.methods.primal.primal import Primal
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.support.control import Control
from qpcore.support.memory import trim


class Workspace:
    # An instance sets only what differs from these: on a small problem, each attribute counts.
    range_space: bool | None = None  # the form of the block method's factors, if it is not to choose
    fit: DenseFit | None = None  # the triangular factor of a least-squares problem
    dual: Dual | None = None
    primal: Primal | None = None
    block: Block | None = None
    _primal_kind: tuple[str, bool, bool] | None = None

    def __init__(self, options: Options) -> None:
        self.options = options

    def method_for(self, attempt: Attempt, model: Model, control: Control) -> Method:
        if attempt.method == "dual":
            return self.dual_for(model)
        if attempt.method == "pairs":
            return Pairs(model)
        if attempt.method == "primal":
            return self.primal_for(attempt, model, control)
        return self._block_for(model, attempt.convex)

    def factorization_cost(self, model: Model, control: Control) -> tuple[float, float]:
        """The operations and the work of one KKT factorization. The block method then finds the ordering done."""
        block = self._block_for(model, bool(self.options.convex or model.Q.semidefinite))
        return (block.kkt.solver.operations, block.work_of_factorization) if block.analyze(control) else (0, 0)

    def any_block_for(self, model: Model) -> Block:
        return self._block_for(model, self.block.convex if self.block else bool(model.Q.semidefinite))

    def dual_for(self, model: Model) -> Dual:
        if self.dual is None or not self.dual.fits(model):
            self.dual = Dual(model)
        return self.dual

    def primal_for(self, attempt: Attempt, model: Model, control: Control) -> Primal:
        kind = attempt.backend, attempt.convex, attempt.last_resort
        if self.primal is None or kind != self._primal_kind or model.C is not None or not self.primal.fits(model):
            problem = self._scaled(model) if model.C is None else Scaled(model)
            objective = None if self.fit is None or model.C is None else self.fit.objective(problem, control)
            rule = PLAIN_RULE if attempt.last_resort else self.options.rule
            self.primal = Primal(problem, attempt.backend == "dense", rule, attempt.convex, objective)
            self._primal_kind = kind
        return self.primal

    def _block_for(self, model: Model, convex: bool) -> Block:
        if self.block is None or self.block.convex != convex or not self.block.fits(model):
            problem, solver = self._scaled(model), cholmod.choose(self.options.linear_solver, model.n)
            heir = self.block.successor(problem, convex) if self.block is not None and solver is None else None
            self.block = heir or Block(problem, convex, solver, self.range_space)
        if self.primal is not None and model.n + model.m > LARGE:  # on this scale the memory of its factors counts
            self.primal = None
            trim()
        return self.block

    def _scaled(self, model: Model) -> Scaled:
        for method in (self.primal, self.block):
            if method is not None and method.fits(model):
                return method.problem
        return Scaled(model)

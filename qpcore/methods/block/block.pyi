from typing import Self, final

from qpcore.factors.kkt import KKT
from qpcore.matrix.ldl import SymmetricSolver
from qpcore.methods.method import Method
from qpcore.problem.scaling import Scaled
from qpcore.support.control import Control

@final
class Block(Method):
    problem: Scaled
    kkt: KKT
    convex: bool
    def __new__(
        cls, problem: Scaled, convex: bool, solver: SymmetricSolver | None = None, range_space: bool | None = None
    ) -> Self: ...
    def successor(self, problem: Scaled, convex: bool) -> Block | None: ...
    def analyze(self, control: Control) -> bool: ...
    @property
    def work_of_factorization(self) -> float: ...

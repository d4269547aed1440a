from qpcore.factors.kkt import KKT
from qpcore.matrix.ldl import SymmetricSolver
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

class Block:
    problem: Scaled
    kkt: KKT
    diverged: bool
    def __init__(
        self, problem: Scaled, solver: SymmetricSolver | None = None, range_space: bool | None = None
    ) -> None: ...
    def successor(self, problem: Scaled) -> Block | None: ...
    def analyze(self, control: Control) -> bool: ...
    def solve(self, model: Model, control: Control, start: Solution | None = None) -> Solution | None: ...

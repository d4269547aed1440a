from qpcore.methods.least_squares import LeastSquares
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

class Primal:
    problem: Scaled
    backend: str
    curved_down: bool
    def __init__(
        self, problem: Scaled, dense: bool, rule: int, convex: bool, objective: LeastSquares | None = None
    ) -> None: ...
    def solve(
        self, model: Model, control: Control, start: Solution | None = None, budget: float = ...
    ) -> Solution | None: ...

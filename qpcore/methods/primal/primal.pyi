from qpcore.methods.method import Method
from qpcore.methods.primal.least_squares import LeastSquares
from qpcore.problem.scaling import Scaled

class Primal(Method):
    problem: Scaled
    def __init__(
        self, problem: Scaled, dense: bool, rule: int, convex: bool, objective: LeastSquares | None = None
    ) -> None: ...

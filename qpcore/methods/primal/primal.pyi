from typing import Self, final

from qpcore.methods.method import Method
from qpcore.methods.primal.least_squares import LeastSquares
from qpcore.problem.scaling import Scaled

@final
class Primal(Method):
    problem: Scaled
    def __new__(
        cls, problem: Scaled, dense: bool, rule: int, convex: bool, objective: LeastSquares | None = None
    ) -> Self: ...

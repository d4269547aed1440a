from typing import Self, final

from qpcore.problem.model import Model

@final
class Scaled:
    cost_scale: float
    n: int
    m: int
    total: int
    def __new__(cls, model: Model, by_curvature: bool = False) -> Self: ...
    def load(self, model: Model) -> bool: ...
    def scale_factors(self) -> bytes: ...

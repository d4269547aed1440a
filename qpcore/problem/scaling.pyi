from qpcore.problem.model import Model

class Scaled:
    cost_scale: float
    n: int
    m: int
    total: int
    def __init__(self, model: Model, by_curvature: bool = False) -> None: ...
    def load(self, model: Model) -> bool: ...
    def scale_factors(self) -> bytes: ...

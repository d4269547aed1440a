from qpcore.methods.primal.primal import Primal
from qpcore.problem.arrays import Vector
from qpcore.support.control import Control

class Homotopy:
    t: float
    changes: list[tuple[float, int, int]]
    def __init__(self, primal: Primal, c: Vector, lower: Vector, upper: Vector, t: float) -> None: ...
    def follow(self, end: float, control: Control) -> int: ...

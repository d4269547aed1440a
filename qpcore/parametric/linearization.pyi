from numpy.typing import ArrayLike

from qpcore.methods.block.block import Block
from qpcore.methods.method import Method
from qpcore.problem.arrays import Vector
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution

class Linearization:
    def solve(self, force: ArrayLike, move: ArrayLike) -> tuple[Vector, Vector]: ...

class SparseLinearization(Linearization):
    def __init__(self, model: Model, answer: Solution, block: Block) -> None: ...

def from_kept_factors(model: Model, answer: Solution, method: Method | None) -> Linearization | None: ...

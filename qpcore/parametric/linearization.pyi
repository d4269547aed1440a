from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from qpcore.matrix.storage import Matrix
from qpcore.methods.block.block import Block
from qpcore.methods.method import Method
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution

class Linearization:
    def solve(self, right: NDArray[np.float64]) -> NDArray[np.float64] | None: ...

@final
class SparseLinearization(Linearization):
    def __new__(cls, model: Model, answer: Solution, block: Block) -> Self: ...

def precise_residual(matrix: Matrix, x: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.float64]: ...
def from_kept_factors(model: Model, answer: Solution, method: Method | None) -> Linearization | None: ...

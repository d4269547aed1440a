from typing import final

from numpy.typing import ArrayLike

from qpcore.matrix.storage import Matrix
from qpcore.problem.scaling import Scaled
from qpcore.support.control import Control

@final
class LeastSquares: ...

@final
class DenseFit:
    target: int
    def __init__(self, C: Matrix, targets: ArrayLike) -> None: ...
    def objective(self, problem: Scaled, control: Control) -> LeastSquares: ...

import numpy as np
from numpy.typing import NDArray

from qpcore.methods.primal.primal import Primal
from qpcore.problem.model import Model
from qpcore.support.control import Control

SAME_T: float

class Homotopy:
    t: float
    changes: list[tuple[float, int, int]]
    def __init__(
        self,
        primal: Primal,
        whole: Model,
        c: NDArray[np.float64],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        t: float,
        unit: float,
    ) -> None: ...
    def follow(self, end: float, control: Control) -> int: ...

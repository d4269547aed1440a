from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from qpcore.methods.primal.primal import Primal
from qpcore.problem.model import Model
from qpcore.support.control import Control

SAME_T: float

@final
class Homotopy:
    t: float
    changes: list[tuple[float, int, int]]
    def __new__(
        cls,
        primal: Primal,
        whole: Model,
        c: NDArray[np.float64],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        t: float,
        unit: float,
    ) -> Self: ...
    def follow(self, end: float, control: Control) -> int: ...

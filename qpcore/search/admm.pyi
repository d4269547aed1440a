from typing import final

import numpy as np
from numpy.typing import NDArray

from qpcore.support.control import Control

@final
class Admm:
    bound: float
    value: float
    def __init__(
        self,
        C: NDArray[np.float64],
        V_transposed: NDArray[np.float64] | None,
        Y: NDArray[np.float64],
        dual: NDArray[np.float64],
        tight: NDArray[np.bool_],
        on_simplex: bool,
        trace: float,
        leak: float,
    ) -> None: ...
    def add_cuts(self, cuts: NDArray[np.intc], multipliers: NDArray[np.float32]) -> None: ...
    def active_cuts(self) -> tuple[NDArray[np.intc], NDArray[np.float32]]: ...
    def improve(self, cutoff: float, most_rounds: int, control: Control) -> bool: ...

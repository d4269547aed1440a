import numpy as np
from numpy.typing import NDArray

class Solution:
    n: int
    m: int
    status: int
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    residual_norm: float
    has_point: bool
    has_sides: bool
    may_be_infeasible: bool
    may_be_unbounded: bool
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    sides: NDArray[np.int8]
    certificate: NDArray[np.float64] | None
    def copy(self) -> Solution: ...

def new_start(n: int, m: int, x: object, x_name: str, sides: object, multipliers: object) -> Solution: ...

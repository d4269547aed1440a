from typing import final

import numpy as np
from numpy.typing import NDArray

from qpcore.problem.model import Model

@final
class Solution:
    n: int
    m: int
    outcome: int
    curvature: int
    met_negative_curvature: bool
    status: int
    route: tuple[str, str]
    model: Model | None
    stopped: tuple[object, ...] | None
    refined: bool
    fragile: bool
    is_solved: bool
    is_infeasible: bool
    has_factors: bool
    error: float
    null_space_dimension: int
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    residual_norm: float
    has_point: bool
    has_sides: bool
    is_beyond_doubt: bool
    may_be_infeasible: bool
    may_be_unbounded: bool
    has_run_off: bool
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    sides: NDArray[np.int8]
    ray_found: NDArray[np.float64] | None
    certificate: NDArray[np.float64] | None
    def inherit(self, other: Solution) -> None: ...
    def set_ray(self, ray: object) -> None: ...
    def copy(self) -> Solution: ...

def new_solution(n: int, m: int) -> Solution: ...
def new_start(n: int, m: int, x: object, x_name: str, sides: object, multipliers: object) -> Solution: ...

from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from qpcore.matrix.storage import Matrix

HUGE_COST: float

@final
class Model:
    n: int
    m: int
    Q: Matrix
    A: Matrix
    C: Matrix | None
    offset: float
    crossed: int
    has_remote_bounds: bool
    has_huge_costs: bool
    is_regular: bool
    def updated(
        self,
        c: object = ...,
        row_lower: object = ...,
        row_upper: object = ...,
        lower: object = ...,
        upper: object = ...,
        Q: object = ...,
        A: object = ...,
        offset: float = ...,
    ) -> Model: ...
    def with_rows(self, A: Matrix, row_lower: Any, row_upper: Any) -> Model: ...
    def with_residual(self, C: Matrix, d: object) -> Model: ...
    def bound(self, j: int, is_upper: bool) -> float: ...
    def targets(self) -> bytes: ...
    def count_inequalities(self) -> tuple[int, int]: ...
    def has_free_negative_curvature(self) -> bool: ...
    def count_free(self) -> int: ...
    def vectors(self) -> bytes: ...

def read_cost(c: object, name: str, others: dict[str, object]) -> NDArray[np.float64]: ...
def read_row_block(
    matrix: object, name: str, side: object, side_name: str, n: int, absent: float
) -> tuple[Matrix, NDArray[np.float64]]: ...
def model_from_inequalities(
    P: object, q: object, G: object, h: object, A: object, b: object, lb: object, ub: object
) -> Model: ...
def new_model(
    Q: object, c: object, A: object, row_lower: object, row_upper: object, lower: object, upper: object, offset: float
) -> Model: ...

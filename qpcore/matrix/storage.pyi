from typing import final

import numpy as np
from numpy.typing import NDArray

@final
class Matrix:
    height: int
    width: int
    symmetric: bool
    definite: bool | None
    semidefinite: bool | None
    semidefinite_on: tuple[Matrix, NDArray[np.bool_], bool] | None
    is_dense: bool
    is_full: bool
    may_be_definite: bool
    nonzeros: int
    nonempty_columns: int
    def has_pattern_of(self, other: Matrix) -> bool: ...
    def contents_by_rows(self) -> tuple[bytes, bytes, bytes]: ...
    def contents(self) -> tuple[bytes, ...]: ...

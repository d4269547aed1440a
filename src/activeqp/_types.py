"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
Sides: TypeAlias = NDArray[np.int8]
Bounds: TypeAlias = ArrayLike | None
MatrixLike: TypeAlias = Any  # a NumPy array, nested lists, or any SciPy sparse type

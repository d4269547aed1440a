import numpy as np
from numpy.typing import NDArray

from qpcore.problem.model import Model

def implied_bounds(
    model: Model, integers: NDArray[np.intc]
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None: ...

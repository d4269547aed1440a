from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from qpcore.search.relaxation import Relaxation
from qpcore.search.tree import Tree

@final
class Brancher:
    best_value: float
    best_point: NDArray[np.float64]
    def __new__(cls, tree: Tree, relaxation: Relaxation, teacher: Brancher | None = None) -> Self: ...
    def try_point(self, point: NDArray[np.float64]) -> None: ...
    def work(self, seconds: float = ..., nodes: int = -1) -> None: ...

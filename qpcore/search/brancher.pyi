import numpy as np
from numpy.typing import NDArray

from qpcore.search.relaxation import Relaxation
from qpcore.search.tree import Tree

class Brancher:
    best_value: float
    best_point: NDArray[np.float64]
    def __init__(self, tree: Tree, relaxation: Relaxation, teacher: Brancher | None = None) -> None: ...
    def try_point(self, point: NDArray[np.float64]) -> None: ...
    def work(self, seconds: float = ..., nodes: int = -1) -> None: ...

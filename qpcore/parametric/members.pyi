from collections.abc import Iterable
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

@final
class Members:
    models: list[Model | None]
    answers: list[Solution | None]
    controls: list[Control | None]
    found: NDArray[np.float64]
    sides: NDArray[np.int8]
    def __new__(cls, strategy: Any, count: int, n: int, m: int) -> Self: ...
    def solve(self, data: Iterable[Iterable[Any]], working_sets: NDArray[np.int8] | None) -> list[int]: ...
    def respond(
        self, members: NDArray[np.intp], rights: NDArray[np.float64], out: NDArray[np.float64]
    ) -> list[int]: ...

from collections.abc import Iterable
from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from qpcore.driver.attempt import Attempt
from qpcore.driver.driver import Driver
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

@final
class Relaxation:
    def __new__(
        cls,
        root: Model,
        integers: NDArray[np.intc],
        first: Solution,
        attempts: Iterable[Attempt],
        driver: Driver,
        control: Control,
    ) -> Self: ...

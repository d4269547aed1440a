from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from qpcore.driver.attempt import Attempt
from qpcore.driver.driver import Driver
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

class Relaxation:
    def __init__(
        self,
        root: Model,
        integers: NDArray[np.intc],
        first: Solution,
        attempts: Iterable[Attempt],
        driver: Driver,
        control: Control,
    ) -> None: ...

from collections.abc import Generator
from typing import Any

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

def solve_all(
    strategy: Any, models: list[Model], workers: int, time_limit: float | None, iteration_limit: int | None
) -> Generator[tuple[Solution | Exception, Control]]: ...

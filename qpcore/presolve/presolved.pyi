from collections.abc import Collection
from typing import final

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

REDUCTIONS: tuple[str, ...]

@final
class Presolved:
    model: Model
    def map_start(self, start: Solution) -> None: ...
    def restore(self, found: Solution) -> Solution: ...

def presolve(model: Model, reductions: Collection[str] = ..., control: Control | None = None) -> Presolved | None: ...

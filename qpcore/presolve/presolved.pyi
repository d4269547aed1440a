from collections.abc import Collection

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution

REDUCTIONS: tuple[str, ...]

class Presolved:
    model: Model
    def map_start(self, start: Solution) -> None: ...
    def restore(self, found: Solution) -> Solution: ...

def presolve(model: Model, reductions: Collection[str] = ...) -> Presolved | None: ...

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

class Method:
    route: tuple[str, str]
    def fits(self, model: Model) -> bool: ...
    def run(self, model: Model, control: Control, start: Solution | None = None, budget: float = ...) -> Solution: ...

class DualMethod(Method): ...

from qpcore.methods.method import Method
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

MOST_DUAL_VARIABLES: int

def may_suit_dual(model: Model) -> bool: ...

class Dual(Method):
    def __init__(self, model: Model) -> None: ...
    def resume(self, model: Model, last: Solution, /) -> tuple[Solution, Control] | None: ...

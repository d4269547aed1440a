from qpcore.methods.method import Method
from qpcore.problem.model import Model

MOST_DUAL_VARIABLES: int

def may_suit_dual(model: Model) -> bool: ...

class Dual(Method):
    def __init__(self, model: Model) -> None: ...

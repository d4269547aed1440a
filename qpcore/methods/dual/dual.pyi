from typing import Self, final

from qpcore.methods.method import DualMethod
from qpcore.problem.model import Model

MOST_DUAL_VARIABLES: int
MOST_DUAL_ENTRIES: int

def may_suit_dual(model: Model) -> bool: ...

@final
class Dual(DualMethod):
    def __new__(cls, model: Model, earlier: Dual | None = None) -> Self: ...

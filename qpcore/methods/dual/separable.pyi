from typing import Self, final

from qpcore.methods.method import Method
from qpcore.problem.model import Model

def is_separable(model: Model) -> bool: ...

@final
class Separable(Method):
    def __new__(cls, model: Model) -> Self: ...

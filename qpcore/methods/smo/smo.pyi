from typing import Self, final

from qpcore.methods.method import Method
from qpcore.problem.model import Model

@final
class SMO(Method):
    def __new__(cls, model: Model) -> Self: ...

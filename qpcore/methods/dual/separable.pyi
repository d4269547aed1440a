from qpcore.methods.method import Method
from qpcore.problem.model import Model

def is_separable(model: Model) -> bool: ...

class Separable(Method):
    def __init__(self, model: Model) -> None: ...

from qpcore.methods.method import Method
from qpcore.problem.model import Model

class SMO(Method):
    def __init__(self, model: Model) -> None: ...

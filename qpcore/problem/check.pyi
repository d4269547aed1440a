from qpcore.problem.model import Model
from qpcore.problem.solution import Solution

def measure(model: Model, solution: Solution, doubting: bool = False) -> bool: ...

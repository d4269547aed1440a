from qpcore.factors.kkt import KKT
from qpcore.methods.method import DualMethod
from qpcore.problem.scaling import Scaled

class SparseDual(DualMethod):
    problem: Scaled
    kkt: KKT
    convex: bool
    def __init__(self, problem: Scaled, convex: bool) -> None: ...

from typing import Self, final

from qpcore.factors.kkt import KKT
from qpcore.methods.method import DualMethod
from qpcore.problem.scaling import Scaled

@final
class SparseDual(DualMethod):
    problem: Scaled
    kkt: KKT
    convex: bool
    def __new__(cls, problem: Scaled, convex: bool) -> Self: ...

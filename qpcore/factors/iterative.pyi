from typing import Self, final

from qpcore.matrix.ldl import SparseLDL, SymmetricSolver

@final
class ConjugateGradients(SymmetricSolver):
    direct: SparseLDL
    is_direct: bool
    def __new__(cls, direct: SparseLDL, n: int) -> Self: ...

from typing import Self

from qpcore.matrix.ldl import SparseLDL, SymmetricSolver

class ConjugateGradients(SymmetricSolver):
    direct: SparseLDL
    is_direct: bool
    def __new__(cls, direct: SparseLDL, n: int) -> Self: ...

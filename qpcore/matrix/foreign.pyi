from typing import Self

from qpcore.matrix.ldl import SymmetricSolver

class ForeignSolver(SymmetricSolver):
    def __new__(cls, solver: object) -> Self: ...

from typing import Self

class SymmetricSolver:
    replaced: int
    nonzeros: float
    operations: float

class SparseLDL(SymmetricSolver):
    def __new__(cls, factorizations: int = ...) -> Self: ...

class SymmetricSolver:
    replaced: int
    nonzeros: float
    operations: float

class SparseLDL(SymmetricSolver): ...

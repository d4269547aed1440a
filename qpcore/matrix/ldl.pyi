class SymmetricSolver:
    replaced: int
    nonzeros: float
    operations: float

class SparseLDL(SymmetricSolver):
    def __init__(self, factorizations: int = ...) -> None: ...

from qpcore.matrix.ldl import SymmetricSolver

class ForeignSolver(SymmetricSolver):
    def __init__(self, solver: object) -> None: ...

from qpcore.matrix.ldl import SymmetricSolver

class KKT:
    solver: SymmetricSolver
    range_space: bool

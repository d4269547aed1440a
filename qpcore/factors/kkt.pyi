from typing import final

from qpcore.matrix.ldl import SymmetricSolver

@final
class KKT:
    solver: SymmetricSolver
    range_space: bool

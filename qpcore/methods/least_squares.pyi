from qpcore.matrix.qr import QR
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution

class LeastSquares:
    def __init__(self, problem: Scaled, qr: QR, target: int) -> None: ...
    def guess(self) -> Solution | None: ...

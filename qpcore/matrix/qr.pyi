from numpy.typing import ArrayLike

from qpcore.matrix.storage import Matrix
from qpcore.support.control import Control

class QR:
    def __init__(self, C: Matrix, targets: ArrayLike, control: Control) -> None: ...

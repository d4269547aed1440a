from typing import Self, final

from numpy.typing import ArrayLike

from qpcore.matrix.storage import Matrix
from qpcore.support.control import Control

@final
class QR:
    def __new__(cls, C: Matrix, targets: ArrayLike, control: Control) -> Self: ...

from qpcore.matrix.storage import Matrix
from qpcore.support.control import Control

class QR:
    def __init__(self, C: Matrix, control: Control) -> None: ...

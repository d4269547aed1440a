from qpcore.matrix.storage import Matrix

MOST_LINES: int
MOST_ENTRIES: int

def read_matrix(given: object, name: str, width: int) -> Matrix: ...

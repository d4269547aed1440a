from qpcore.matrix.storage import Matrix

class Model:
    n: int
    m: int
    Q: Matrix
    A: Matrix
    C: Matrix | None
    offset: float
    crossed: int
    def updated(
        self, c: object, row_lower: object, row_upper: object, lower: object, upper: object, Q: object, A: object
    ) -> Model: ...
    def with_residual(self, C: Matrix, d: object) -> Model: ...
    def vectors(self) -> bytes: ...

def new_model(
    Q: object, c: object, A: object, row_lower: object, row_upper: object, lower: object, upper: object, offset: float
) -> Model: ...

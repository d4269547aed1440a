"""The problem as callers state it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from activeqp._types import Bounds, MatrixLike, Vector
from qpcore.matrix.intake import read_matrix
from qpcore.matrix.storage import Matrix
from qpcore.problem.model import Model, new_model

Names = tuple[str, ...] | None


class Problem:
    """A quadratic program.

        minimize    offset + c'x + x'Qx / 2
        subject to  row_lower <= A x <= row_upper,   lower <= x <= upper

    Matrices are NumPy arrays, nested lists or SciPy sparse matrices. `Q` is the whole symmetric
    matrix, or None for a linear program. Bounds are vectors, scalars or None; a magnitude of 1e20
    or more is infinite. The data is checked and copied, and a problem never changes.
    """

    __slots__ = ("_maximize", "_model", "_name", "_row_names", "_variable_names")

    def __init__(
        self,
        Q: MatrixLike | None,
        c: ArrayLike,
        A: MatrixLike | None = None,
        row_lower: Bounds = None,
        row_upper: Bounds = None,
        lower: Bounds = None,
        upper: Bounds = None,
        offset: float = 0.0,
        *,
        maximize: bool = False,
        name: str = "",
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
    ) -> None:
        model = new_model(Q, c, A, row_lower, row_upper, lower, upper, offset)
        self._model = negated(model) if maximize else model  # always the one that is minimized
        self._maximize = maximize
        self._name = name
        self._variable_names = None if variable_names is None else _names(variable_names, "variable_names", model.n)
        self._row_names = None if row_names is None else _names(row_names, "row_names", model.m)

    @classmethod
    def from_inequalities(
        cls,
        P: MatrixLike | None,
        q: ArrayLike,
        G: MatrixLike | None = None,
        h: ArrayLike | None = None,
        A: MatrixLike | None = None,
        b: ArrayLike | None = None,
        lb: Bounds = None,
        ub: Bounds = None,
    ) -> "Problem":
        """Minimize q'x + x'Px / 2 subject to Gx <= h, Ax = b, lb <= x <= ub. The rows of G come first."""
        n = int(np.size(q))
        (G, h), (A, b) = row_block(G, "G", h, "h", n), row_block(A, "A", b, "b", n)
        try:
            return cls(P, q, stack_rows([G, A]), np.r_[np.full(h.size, -np.inf), b], np.r_[h, b], lb, ub)
        except ValueError as error:
            raise ValueError(f"{error} (Q, c, lower and upper are your P, q, lb and ub)") from None

    @property
    def n(self) -> int:
        """The number of variables."""
        return self._model.n

    @property
    def m(self) -> int:
        """The number of rows."""
        return self._model.m

    @property
    def Q(self) -> Any:
        """A read-only array if it was given dense, otherwise a `csc_array`."""
        Q = to_scipy(self._model.Q)
        return -Q if self._maximize else Q

    @property
    def A(self) -> Any:
        """A read-only array if it was given dense, otherwise a `csc_array`."""
        return to_scipy(self._model.A)

    @property
    def c(self) -> Vector:
        c = vectors(self._model)[0]
        return -c if self._maximize else c

    @property
    def offset(self) -> float:
        return -self._model.offset if self._maximize else self._model.offset

    @property
    def lower(self) -> Vector:
        return vectors(self._model)[1][: self.n]

    @property
    def upper(self) -> Vector:
        return vectors(self._model)[2][: self.n]

    @property
    def row_lower(self) -> Vector:
        return vectors(self._model)[1][self.n :]

    @property
    def row_upper(self) -> Vector:
        return vectors(self._model)[2][self.n :]

    @property
    def maximize(self) -> bool:
        return bool(self._maximize)

    @property
    def name(self) -> str:
        return self._name

    @property
    def variable_names(self) -> Names:
        return self._variable_names

    @property
    def row_names(self) -> Names:
        return self._row_names

    def __repr__(self) -> str:
        model = self._model
        return (
            f"<Problem{f' {self._name!r}' if self._name else ''}: {model.n} variables, {model.m} rows, "
            f"{model.A.nonzeros} nonzeros in A, {model.Q.nonzeros} in Q>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments, so that a pickle depends on nothing private."""
        data = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper", "offset")
        return {key: getattr(self, key) for key in (*data, "maximize", "name", "variable_names", "row_names")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, **state)

    def _with_model(self, model: Model) -> "Problem":
        other = Problem.__new__(Problem)
        for slot in Problem.__slots__:
            setattr(other, slot, getattr(self, slot))
        other._model = model
        return other


def _names(given: Iterable[str], argument: str, count: int) -> tuple[str, ...]:
    names = tuple(given)
    if len(names) != count or not set(map(type, names)) <= {str, np.str_}:
        raise ValueError(f"{argument} must be {count} strings")
    if len(set(names)) != count:
        seen: set[str] = set()
        for name in names:
            if name in seen:
                raise ValueError(f"{argument} holds {name!r} twice; names must differ")
            seen.add(name)
    return names


def to_scipy(matrix: Matrix) -> Any:
    """A copy that shares nothing with the kernels."""
    values, *pattern = matrix.contents()
    if matrix.is_dense:
        return np.frombuffer(values).reshape(matrix.height, matrix.width)
    parts = np.frombuffer(values).copy(), *(np.frombuffer(part, np.intc).copy() for part in pattern)
    return sp.csc_array(parts, shape=(matrix.height, matrix.width))


def vectors(model: Model) -> list[Vector]:
    """Read-only copies of c and of the lower and upper bounds, those of the variables first."""
    return np.split(np.frombuffer(model.vectors()), [model.n, 2 * model.n + model.m])


def negated(model: Model) -> Model:
    c, lower, upper = vectors(model)
    n = model.n
    return new_model(
        -to_scipy(model.Q), -c, to_scipy(model.A), lower[n:], upper[n:], lower[:n], upper[:n], -model.offset
    )


def row_block(matrix: MatrixLike | None, name: str, side: ArrayLike | None, side_name: str, n: int) -> tuple[Any, Any]:
    """Check a matrix and its right-hand side, both of which may be absent."""
    if (matrix is None) != (side is None):
        raise ValueError(f"{name} and {side_name} go together; pass both or neither")
    if matrix is None:
        return np.zeros((0, n)), np.zeros(0)
    rows = read_matrix(matrix, name, n)
    values = to_vector(side, side_name)
    if values.size != rows.height:
        raise ValueError(f"{side_name} must have {rows.height} entries, one for each row of {name}, not {values.size}")
    return to_scipy(rows), values


def to_vector(given: Any, name: str) -> Vector:
    try:
        values: Vector = np.asarray(given).astype(np.float64, casting="same_kind").ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers") from None
    if np.isnan(values).any():
        raise ValueError(f"{name}[{np.isnan(values).argmax()}] is NaN; it must be a number")
    return values


def stack_rows(blocks: list[Any]) -> Any:
    """Dense if every block is."""
    if any(sp.issparse(block) for block in blocks):
        return sp.vstack([sp.csr_array(block) for block in blocks], format="csr")
    return np.vstack(blocks)

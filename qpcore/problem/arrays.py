"""A model's data as NumPy and SciPy objects that share nothing with the kernels."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.matrix.storage import Matrix
from qpcore.problem.model import Model, new_model
from qpcore.problem.scaling import Scaled

Vector: TypeAlias = NDArray[np.float64]


def to_scipy(matrix: Matrix) -> Any:
    """A read-only array if the matrix is dense, otherwise a `csc_array`."""
    values, *pattern = matrix.contents()
    if matrix.is_dense:
        return np.frombuffer(values).reshape(matrix.height, matrix.width)
    return sp.csc_array(_as_arrays(values, *pattern), shape=(matrix.height, matrix.width))


def _as_arrays(values: bytes, *pattern: bytes) -> tuple[Any, ...]:
    return np.frombuffer(values).copy(), *(np.frombuffer(part, np.intc).copy() for part in pattern)


def by_rows(matrix: Matrix) -> Any:
    return sp.csr_array(_as_arrays(*matrix.contents_by_rows()), shape=(matrix.height, matrix.width))


def vectors(model: Model) -> tuple[Vector, Vector, Vector]:
    """Read-only copies of c and of the lower and upper bounds, those of the variables first."""
    whole, n, total = np.frombuffer(model.vectors()), model.n, model.n + model.m
    return whole[:n], whole[n : n + total], whole[n + total :]


def scale_factors(model: Model) -> Vector:
    """The typical size of each variable and then of each row."""
    return np.frombuffer(Scaled(model).scale_factors())


def negated(model: Model) -> Model:
    c, lower, upper = vectors(model)
    n = model.n
    return new_model(-to_scipy(model.Q), -c, model.A, lower[n:], upper[n:], lower[:n], upper[:n], -model.offset)


def arguments(model: Model) -> tuple[Any, ...]:
    """Those of `new_model` that give this QP again."""
    (c, lower, upper), n = vectors(model), model.n
    return to_scipy(model.Q), c, to_scipy(model.A), lower[n:], upper[n:], lower[:n], upper[:n], model.offset


def with_entries_of(model: Model, other: Model) -> Model:
    """The model with the other's entries wherever its own matrices have none."""

    def filled(own: Matrix, spare: Matrix) -> Any:
        values, rest = (sp.csc_array(to_scipy(matrix)) for matrix in (own, spare))
        return values + (rest - rest.multiply(values != 0))

    return model.updated(Q=filled(model.Q, other.Q), A=filled(model.A, other.A))

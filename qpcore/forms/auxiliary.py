"""Convex QPs whose solutions are certificates for another problem. Each always has a solution."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.problem.arrays import Vector, by_rows, scale_factors, vectors
from qpcore.problem.model import Model, new_model


def least_violation(model: Model, rows: NDArray[np.intp]) -> Model:
    """Minimize |r|^2 subject to these rows on Ax + r. Their multipliers are a Farkas vector unless r = 0."""
    n, free = model.n, np.full(rows.size, np.inf)
    _, lower, upper = vectors(model)
    squares = sp.diags_array(np.r_[np.zeros(n), scale_factors(model)[n + rows] ** -2])
    A = sp.hstack([by_rows(model.A)[rows], sp.eye_array(rows.size)])
    bounds = np.r_[lower[:n], -free], np.r_[upper[:n], free]
    return new_model(squares, None, A, lower[n + rows], upper[n + rows], *bounds, 0.0)


def recession_bounds(model: Model) -> tuple[Vector, Vector]:
    """Of (p, Ap), for the directions p that no constraint stops."""
    _, lower, upper = vectors(model)
    return np.where(np.isfinite(lower), 0, -np.inf), np.where(np.isfinite(upper), 0, np.inf)


class RecessionCone(NamedTuple):
    """The directions p that no constraint stops and along which Q, or C, vanishes: lower <= (p, rows p) <= upper."""

    rows: Any
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, model: Model) -> "RecessionCone":
        curved = by_rows(model.Q if model.C is None else model.C)
        lengths = np.diff(curved.indptr)
        lower, upper = (np.r_[side, np.zeros(np.count_nonzero(lengths > 1))] for side in recession_bounds(model))
        held = curved[np.flatnonzero(lengths == 1)].indices  # a bound keeps these at 0 exactly, as a row would not
        lower[held] = upper[held] = 0
        return cls(sp.vstack([by_rows(model.A), curved[np.flatnonzero(lengths > 1)]], format="csr"), lower, upper)

    def steepest_ray(self, model: Model) -> Model:
        """Project -c on the cone. The projection is a ray unless it is 0."""
        n, lower, upper = model.n, self.lower, self.upper
        squares = sp.diags_array(scale_factors(model)[:n] ** -2)
        return new_model(squares, vectors(model)[0], self.rows, lower[n:], upper[n:], lower[:n], upper[:n], 0.0)

    def corrections(self, ray: Vector) -> Model:
        """Factors near 1 for the entries of a ray that bring it into the cone. A row that meets only its
        small entries then cancels to its own rounding error, and not to that of the large ones."""
        n = ray.size
        terms = self.rows @ sp.diags_array(ray)
        sizes = abs(terms) @ np.ones(n)
        terms = sp.diags_array(1 / np.where(sizes > 0, sizes, 1)) @ terms
        return new_model(sp.eye_array(n), -np.ones(n), terms, self.lower[n:], self.upper[n:], 0.0, None, 0.0)

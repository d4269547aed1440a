"""Problems as plain arrays, and a verdict on an answer that trusts nothing the solver says of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import activeqp

Vector = NDArray[np.float64]
SUFFIXES = (".mat", ".npz", ".mps", ".qps", ".lp")


@dataclass
class QP:
    name: str
    Q: Any
    c: Vector
    A: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    offset: float = 0.0

    def objective(self, x: Vector) -> float:
        return float(self.offset + self.c @ x + 0.5 * x @ (self.Q @ x))

    def problem(self) -> activeqp.Problem:
        bounds = self.row_lower, self.row_upper, self.lower, self.upper
        return activeqp.Problem(self.Q, self.c, self.A, *bounds, self.offset)

    def shuffled(self, seed: int) -> "QP":
        """The same problem with rows and columns reordered, and rows rescaled by 1/4 to 4."""
        random = np.random.default_rng(seed)
        columns, rows = random.permutation(self.c.size), random.permutation(self.row_lower.size)
        scale = 4.0 ** random.uniform(-1, 1, rows.size)
        A = sp.csc_matrix(sp.diags(scale) @ self.A[rows][:, columns])
        sides = scale * self.row_lower[rows], scale * self.row_upper[rows]
        Q = sp.csc_matrix(self.Q[columns][:, columns])
        return QP(self.name, Q, self.c[columns], A, *sides, self.lower[columns], self.upper[columns], self.offset)


def load(path: Path) -> QP:
    p = activeqp.read(path)
    sign = -1 if p.maximize else 1
    bounds = (np.array(bound) for bound in (p.row_lower, p.row_upper, p.lower, p.upper))
    name = path.name.partition(".")[0]
    return QP(name, sign * sp.csc_matrix(p.Q), sign * p.c, sp.csc_matrix(p.A), *bounds, sign * p.offset)


def find(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file == path or file.name.lower().removesuffix(".gz").endswith(SUFFIXES):
                yield file


def column_error(p: QP, x: Vector, y: Vector, z: Vector) -> float:
    """The dual residual, each entry beside its own terms, so that one huge cost excuses no other variable."""
    terms = 1 + abs(p.Q) @ abs(x) + abs(p.c) + abs(p.A).T @ abs(y) + abs(z)
    return float((abs(p.Q @ x + p.c + p.A.T @ y + z) / terms).max())


def kkt_error(p: QP, x: Vector, y: Vector, z: Vector) -> float:
    """The largest of the relative primal residual, dual residual and complementarity."""
    value, weight = np.r_[p.A @ x, x], np.r_[y, z]
    if not (np.isfinite(value).all() and np.isfinite(weight).all()):
        return np.inf
    lo, up = np.r_[p.row_lower, p.lower], np.r_[p.row_upper, p.upper]
    size = 1 + np.r_[abs(p.A) @ np.abs(x), np.abs(x)]
    primal = (np.maximum(lo - value, value - up).clip(min=0) / size).max(initial=0)

    bound = np.where(weight > 0, up, lo)
    weight = np.where(np.isfinite(bound), weight, 0)  # a wrong sign shows in the dual residual
    terms = [p.Q @ x, p.c, p.A.T @ weight[: y.size], weight[y.size :]]
    dual = np.abs(sum(terms)).max() / (1 + max(np.abs(t).max() for t in terms))

    slack = np.abs(np.where(weight != 0, bound, value) - value)
    slack = (slack - 8 * np.finfo(float).eps * size).clip(min=0)  # rounding in Ax is no gap
    gap = np.abs(weight) @ slack / (1 + abs(p.c @ x) + abs(x @ terms[0]))
    return float(max(primal, dual, gap))

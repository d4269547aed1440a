"""CHOLMOD, through scikit-sparse, as the block method's linear solver."""

import warnings
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.matrix.foreign import ForeignSolver

Vector = NDArray[np.float64]
Indices = NDArray[np.intc]

_INSTALL = "install SuiteSparse and then `pip install 'activeqp[cholmod]'`, or use linear_solver='builtin'"
# CHOLMOD cannot replace a pivot that cancellation has ruined, so the diagonal is inflated instead.
_INFLATIONS = (1e-15, 1e-12, 1e-9, 1e-6)


@cache
def load_library() -> ModuleType:
    try:
        installed = version("scikit-sparse")
        if installed.startswith(("0.4.", "0.5.")):
            from sksparse import cholmod

            library: ModuleType = cholmod
            return library
    except (PackageNotFoundError, ImportError) as error:
        raise ImportError(f"linear_solver='cholmod' needs scikit-sparse; {_INSTALL}") from error
    raise ImportError(f"linear_solver='cholmod' supports scikit-sparse 0.4 and 0.5, not {installed}; {_INSTALL}")


class _Factor04:
    """The factors of MM' if `gram`, and else of the symmetric matrix whose lower triangle is M."""

    def __init__(self, matrix: sp.csc_matrix, gram: bool, mode: str) -> None:
        library = load_library()
        self.factor = (library.analyze_AAt if gram else library.analyze)(matrix, mode=mode)
        self.factorize = self.factor.cholesky_AAt_inplace if gram else self.factor.cholesky_inplace
        self.solve = self.factor

    def pivots(self) -> tuple[Vector, Indices]:
        """D, and the row of M to which each entry belongs."""
        return self.factor.D(), self.factor.P()


class _Factor05:
    """The same, in the interface of scikit-sparse 0.5."""

    def __init__(self, matrix: sp.csc_matrix, gram: bool, mode: str) -> None:
        kind = "row" if gram else "sym"
        self.factor = load_library().CholeskyFactor(
            sp.csc_array(matrix), sym_kind=kind, supernodal_mode=mode, lower=True
        )
        self.is_indefinite = mode == "simplicial"

    def factorize(self, matrix: sp.csc_matrix) -> None:
        self.factor.factorize(sp.csc_array(matrix), ldl=self.is_indefinite)

    def solve(self, vector: Vector) -> Vector:
        # Interior points make the diagonal span many orders of magnitude. Refinement and the check judge the result.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", load_library().CholmodWarning)
            try:
                solution: Vector = self.factor.solve(vector)
            except load_library().CholmodNotPositiveDefiniteError:
                return np.zeros_like(vector)  # the method stalls and hands over
        return solution

    def pivots(self) -> tuple[Vector, Indices]:
        return self.factor.D.diagonal(), self.factor.perm


def _analyze(matrix: sp.csc_matrix, gram: bool, mode: str) -> _Factor04 | _Factor05:
    return (_Factor04 if hasattr(load_library(), "analyze") else _Factor05)(matrix, gram, mode)


def choose(linear_solver: str, n: int) -> ForeignSolver | None:
    """None stands for the builtin solver, which `auto` takes: docs/benchmarks.md has the measurements."""
    return ForeignSolver(_Cholmod(n)) if linear_solver == "cholmod" else None


class _Cholmod:
    """Where Q is diagonal and A has no dense column, factors A Q^-1 A' by supernodal Cholesky.
    Otherwise factors the KKT matrix, which CHOLMOD does only in simplicial mode if there are rows."""

    def __init__(self, n: int) -> None:
        self.n = n

    def analyze(self, values: bytes, indices: bytes, starts: bytes, grouped: int) -> None:
        pattern = np.frombuffer(indices, np.intc).copy(), np.frombuffer(starts, np.intc).copy()
        size, n = pattern[1].size - 1, self.n
        off_diagonal = sp.csc_matrix((np.frombuffer(values).copy(), *pattern), shape=(size, size))
        self.normal = grouped == n and not off_diagonal[:n, :n].nnz
        if self.normal:
            self.matrix = sp.hstack([off_diagonal[n:, :n], sp.identity(size - n)], format="csc")
            self.factor = _analyze(self.matrix, gram=True, mode="auto")
        else:
            self.matrix = sp.tril(off_diagonal + sp.identity(size), format="csc")
            self.matrix.sort_indices()
            self.factor = _analyze(self.matrix, gram=False, mode="auto" if size == n else "simplicial")
        self.columns = np.repeat(np.arange(size), np.diff(self.matrix.indptr))

    def factorize(self, entries: Any) -> int:
        """Returns how often the diagonal had to be inflated further."""
        diagonal = np.array(entries)
        self.kept = diagonal != 0
        for attempt, inflation in enumerate(_INFLATIONS):
            try:
                if self._factorize_normal(diagonal, inflation) if self.normal else self._factorize(diagonal, inflation):
                    return attempt
            except load_library().CholmodNotPositiveDefiniteError:
                continue
        self.kept[:] = False  # every solve gives zero, so the method stalls and hands over
        return len(_INFLATIONS)

    def _factorize_normal(self, diagonal: Vector, inflation: float) -> bool:
        n, scaled = self.n, self.matrix.copy()
        self.inverse = np.divide(1, diagonal[:n], out=np.zeros(n), where=self.kept[:n])
        scaled.data *= np.r_[np.sqrt(self.inverse), np.zeros(diagonal.size - n)][self.columns]
        scaled.data *= self.kept[n:][scaled.indices]
        squares = np.bincount(scaled.indices, scaled.data**2, diagonal.size - n)
        scaled.data[scaled.indptr[n] :] = np.sqrt(np.where(self.kept[n:], inflation * squares - diagonal[n:], 1))
        self.factor.factorize(scaled)
        return True

    def _factorize(self, diagonal: Vector, inflation: float) -> bool:
        masked = self.matrix.copy()
        masked.data *= self.kept[self.columns] & self.kept[masked.indices]
        entries = np.where(self.kept, diagonal + 1e3 * inflation * np.sign(diagonal), 1)
        masked.data[masked.indptr[:-1]] = entries
        self.factor.factorize(masked)
        if diagonal.size == self.n:
            return True
        pivots, order = self.factor.pivots()
        return bool(np.all(pivots * entries[order] > 0))

    def solve(self, entries: Any) -> None:
        x, n = np.asarray(entries), self.n
        x *= self.kept
        if not self.kept.any():
            return
        if not self.normal:
            x[:] = self.factor.solve(x)
            return
        x[n:] = self.factor.solve((self.matrix @ np.r_[self.inverse * x[:n], -x[n:]]) * self.kept[n:])
        x[:n] = self.inverse * (x[:n] - (self.matrix.T @ x[n:])[:n])

"""A problem with more rows, or with fewer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from activeqp._labels import NO_LABELS, VARIABLES, align
from activeqp._problem import Problem, checked_names
from activeqp._types import Bounds, MatrixLike
from qpcore.matrix.intake import read_matrix, stack_rows
from qpcore.problem.arrays import to_scipy, vectors
from qpcore.problem.model import new_model


def appended(
    problem: Problem, A: MatrixLike, row_lower: Bounds, row_upper: Bounds, names: Iterable[str] | None
) -> Problem:
    n, m = problem.n, problem.m
    labels = problem._labels[VARIABLES], None
    _, (A, row_lower, row_upper) = align(labels, A=A, row_lower=row_lower, row_upper=row_upper)
    if A is None:
        raise ValueError("A must hold the rows to add, and not be None")
    new = new_model(None, np.zeros(n), A, row_lower, row_upper, None, None, 0.0)
    all_names = None
    if names is not None or problem.row_names is not None:
        given = None if names is None else checked_names(names, "names", new.m)
        taken = {*(problem.row_names or ()), *(given or ())}
        before, after = problem.row_names or _numbered(range(m), taken), given or _numbered(range(m, m + new.m), taken)
        all_names = checked_names((*before, *after), "names, with those that the rows have,", m + new.m)
    rows = stack_rows([problem._model.A, new.A], n)
    _, lower, upper = vectors(new)
    return _with_rows(
        problem, rows, np.r_[problem.row_lower, lower[n:]], np.r_[problem.row_upper, upper[n:]], all_names
    )


def kept_rows(positions: ArrayLike, m: int) -> NDArray[np.intp]:
    given = np.asarray(list(positions) if isinstance(positions, set | frozenset) else positions)
    if given.size and (given.dtype.kind not in "iu" or given.ndim > 1):
        raise ValueError(f"positions must be whole numbers, not {positions!r:.60}; for a mask, use np.flatnonzero")
    given = given.ravel().astype(np.intp)
    if (strays := given[(given < 0) | (given >= m)]).size:
        raise ValueError(f"positions holds {strays[0]}, but the problem has {m} rows, counted from 0")
    counts = np.bincount(given, minlength=m)
    if (counts > 1).any():
        raise ValueError(f"positions holds {counts.argmax()} twice")
    return np.flatnonzero(counts == 0)


def without(problem: Problem, kept: NDArray[np.intp]) -> Problem:
    names = problem.row_names and tuple(problem.row_names[i] for i in kept)
    rows = read_matrix(to_scipy(problem._model.A)[kept], "A", problem.n)
    return _with_rows(problem, rows, problem.row_lower[kept], problem.row_upper[kept], names)


def _numbered(positions: range, taken: set[str]) -> tuple[str, ...]:
    def free_name(name: str) -> str:
        return free_name(f"{name}_") if name in taken else name

    return tuple(free_name(f"r{i}") for i in positions)


def _with_rows(problem: Problem, rows: Any, lower: Any, upper: Any, names: tuple[str, ...] | None) -> Problem:
    other = problem._with_model(problem._model.with_rows(rows, lower, upper))
    other._row_names = names
    variables = problem._labels[VARIABLES]
    other._labels = NO_LABELS if variables is None else (variables, None)
    return other

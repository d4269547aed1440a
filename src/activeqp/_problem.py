"""The problem as callers state it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike, NDArray

from activeqp._labels import NO_LABELS, align
from activeqp._options import OTHERS_WORDS
from activeqp._types import Bounds, MatrixLike, Vector
from qpcore.matrix.intake import are_plain, real_array
from qpcore.problem.arrays import negated, to_scipy, vectors
from qpcore.problem.model import Model, model_from_inequalities, new_model

Names = tuple[str, ...] | None
_REQUIRED: Any = ...


class Problem:
    """A quadratic program.

        minimize    offset + c'x + x'Qx / 2
        subject to  row_lower <= A x <= row_upper,   lower <= x <= upper

    The data is checked and copied, and a problem never changes. pandas objects that have the same labels in different
    orders are put in the order of the first of them.

    Args:
        Q: the whole symmetric matrix, dense or sparse; None for a linear program.
        c: the linear costs; None for zeros.
        A: the rows, dense or sparse.
        row_lower: a vector, a scalar or None. A magnitude of 1e20 or more is infinite.
        row_upper: likewise.
        lower: likewise. Variables are free by default.
        upper: likewise.
        offset: a constant in the objective.
        maximize: reverses the sense.
        name: for files.
        variable_names: for results, messages and files.
        row_names: likewise.
        integrality: 1 for each variable that has to be a whole number and 0 for the others, or one of them for all.

    Examples:
        >>> activeqp.Problem([[2, 0], [0, 2]], [-4, -6], [[1, 1]], row_upper=3, lower=0)
        <Problem: 2 variables, 1 rows, 2 nonzeros in A, 2 in Q>
    """

    __slots__ = ("_integrality", "_labels", "_maximize", "_model", "_name", "_row_names", "_variable_names")

    def __init__(
        self,
        Q: MatrixLike | None = _REQUIRED,
        c: ArrayLike | None = _REQUIRED,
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
        integrality: ArrayLike | None = None,
        **unknown: Never,
    ) -> None:
        if unknown or Q is _REQUIRED or c is _REQUIRED:
            raise wrong_arguments("Problem", unknown)
        self._labels = NO_LABELS
        if not are_plain(Q, c, A, row_lower, row_upper, lower, upper):
            self._labels, (Q, c, A, lower, upper, row_lower, row_upper) = align(
                NO_LABELS, Q=Q, c=c, A=A, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
            )
        model = new_model(Q, c, A, row_lower, row_upper, lower, upper, offset)
        if row_lower is None and row_upper is None and model.m:
            warnings.warn("A has no effect, since neither row_lower nor row_upper is given", stacklevel=2)
        self._model = negated(model) if maximize else model  # always the one that is minimized
        self._maximize = maximize
        self._integrality = None if integrality is None else _flags(self._aligned(c=integrality)[0], model.n)
        self._name = name
        self._variable_names = (
            None if variable_names is None else checked_names(variable_names, "variable_names", model.n)
        )
        self._row_names = None if row_names is None else checked_names(row_names, "row_names", model.m)

    @classmethod
    def from_inequalities(
        cls,
        P: MatrixLike | None,
        q: ArrayLike | None,
        G: MatrixLike | None = None,
        h: ArrayLike | None = None,
        A: MatrixLike | None = None,
        b: ArrayLike | None = None,
        lb: Bounds = None,
        ub: Bounds = None,
    ) -> Problem:
        """Minimize q'x + x'Px / 2 subject to Gx <= h, Ax = b, lb <= x <= ub. The rows of G come first."""
        problem = cls.__new__(cls)
        problem._labels = NO_LABELS
        if not are_plain(P, q, G, h, A, b, lb, ub):
            (variables, _), (P, q, G, h) = align(NO_LABELS, Q=P, c=q, A=G, row_upper=h)
            (variables, _), (A, b, lb, ub) = align((variables, None), A=A, row_upper=b, lower=lb, upper=ub)
            problem._labels = variables, None
        problem._model = model_from_inequalities(P, q, G, h, A, b, lb, ub)
        problem._maximize = False
        problem._name = ""
        problem._variable_names = problem._row_names = problem._integrality = None
        return problem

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
        """The linear costs."""
        c = vectors(self._model)[0]
        return -c if self._maximize else c

    @property
    def offset(self) -> float:
        """The constant in the objective."""
        return -self._model.offset if self._maximize else self._model.offset

    @property
    def lower(self) -> Vector:
        """Of each variable; -inf where there is none."""
        return vectors(self._model)[1][: self.n]

    @property
    def upper(self) -> Vector:
        """Of each variable; inf where there is none."""
        return vectors(self._model)[2][: self.n]

    @property
    def row_lower(self) -> Vector:
        """Of each row; -inf where there is none."""
        return vectors(self._model)[1][self.n :]

    @property
    def row_upper(self) -> Vector:
        """Of each row; inf where there is none."""
        return vectors(self._model)[2][self.n :]

    @property
    def maximize(self) -> bool:
        """Whether the objective is maximized."""
        return bool(self._maximize)

    @property
    def name(self) -> str:
        """As given or read, or empty."""
        return self._name

    @property
    def variable_names(self) -> Names:
        """A tuple, or None if there are none."""
        return self._variable_names

    @property
    def row_names(self) -> Names:
        """A tuple, or None if there are none."""
        return self._row_names

    @property
    def integrality(self) -> NDArray[np.int8]:
        """1 for each integer variable, and 0 for the others."""
        return np.zeros(self.n, np.int8) if self._integrality is None else self._integrality.astype(np.int8)

    def relaxed(self) -> Problem:
        """The same problem with every variable continuous."""
        other = self._with_model(self._model)
        other._integrality = None
        return other

    def __repr__(self) -> str:
        model = self._model
        integers = "" if self._integrality is None else f" ({self._integrality.sum()} integer)"
        return (
            f"<Problem{f' {self._name!r}' if self._name else ''}: {model.n} variables{integers}, {model.m} rows, "
            f"{model.A.nonzeros} nonzeros in A, {model.Q.nonzeros} in Q>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments, so that a pickle depends on nothing private."""
        data = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper", "offset")
        state = {key: getattr(self, key) for key in (*data, "maximize", "name", "variable_names", "row_names")}
        if self._integrality is not None:
            state["integrality"] = self.integrality
        return state if self._labels is NO_LABELS else state | {"labels": self._labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, **{key: value for key, value in state.items() if key != "labels"})
        self._labels = state.get("labels", NO_LABELS)

    def _aligned(self, **arguments: Any) -> list[Any]:
        """Further data, in the order of this problem's labels."""
        return align(self._labels, **arguments)[1]

    def _with_model(self, model: Model) -> Problem:
        other = Problem.__new__(Problem)
        for slot in Problem.__slots__:
            setattr(other, slot, getattr(self, slot))
        other._model = model
        return other


def wrong_arguments(function: str, unknown: dict[str, Any]) -> TypeError:
    for name in unknown:
        advice = f"; {OTHERS_WORDS[name]}" if name in OTHERS_WORDS else ""
        return TypeError(f"{function} has no argument {name!r}{advice}")
    return TypeError(f"{function} needs both Q and c; either may be None")


def _flags(integrality: ArrayLike, n: int) -> NDArray[np.bool_] | None:
    """None if no variable is an integer."""
    values = real_array(integrality, "integrality")
    if values.ndim and (values.size != n or max(values.shape) != n):
        raise ValueError(f"integrality must be 0, 1 or a vector of {n} of them, but has shape {values.shape}")
    values = np.broadcast_to(values.ravel(), n)
    if (wrong := np.flatnonzero((values != 0) & (values != 1))).size:
        j = wrong[0]
        kind = {2: "; semicontinuous", 3: "; semi-integer"}.get(values[j])
        raise ValueError(
            f"integrality[{j}] is {values[j]:g}, and must be 0 or 1"
            + (f"{kind} variables are not supported" if kind else "")
        )
    return values == 1 if values.any() else None


def checked_names(given: Iterable[str], argument: str, count: int) -> tuple[str, ...]:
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


def to_vector(given: Any, name: str) -> Vector:
    values = real_array(given, name).ravel()
    if np.isnan(values).any():
        raise ValueError(f"{name}[{np.isnan(values).argmax()}] is NaN; it must be a number")
    return values

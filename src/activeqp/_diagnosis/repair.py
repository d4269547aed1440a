"""The nearest feasible problem, from an elastic LP.

With x = inside + above - below, it minimizes the weighted sum of `above`, `below` and the rows' own slacks, while
`inside` and the rows keep their bounds. A sum of magnitudes moves few bounds.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from activeqp._problem import Problem
from activeqp._result import describe_bound
from activeqp._solver import solve
from activeqp._types import Vector
from qpcore.problem.arrays import by_rows, vectors

DIGITS = 9
ROUNDING = 1e-14


class Change(NamedTuple):
    """A bound that has to move."""

    kind: str  # "row" or "variable"
    position: int
    name: str
    side: str  # "lower" or "upper"
    old: float
    new: float

    def __str__(self) -> str:
        return (
            f"{self.kind} {self.name} {'>=' if self.side == 'lower' else '<='} {self.old:.15g} becomes {self.new:.15g}"
        )


def _rounded_up(values: Vector, terms: Vector) -> Vector:
    """To DIGITS digits of their terms. The least change leaves a feasible set without any width, which the rounding of
    another solver would miss. A value that has no more digits than that is taken to be exact."""
    unit = 10.0 ** (np.floor(np.log10(np.where(terms > 0, terms, 1))) + 1 - DIGITS)
    is_round = abs(values - unit * np.round(values / unit)) <= ROUNDING * terms
    counts = np.where(is_round, np.round(values / unit), np.ceil(values / unit) + 1)
    rounded: Vector = np.where(unit < 1, counts / np.round(1 / unit).clip(min=1), counts * unit)  # 1e-8 is not exact
    return rounded


def nearest_feasible(
    problem: Problem, weights: Vector, time_limit: float | None
) -> tuple[Problem | None, tuple[Change, ...]]:
    n, A, (_, lower, upper) = problem.n, by_rows(problem._model.A), vectors(problem._model)
    crossed, may_move = lower > upper, np.isfinite(weights)
    if (crossed & ~may_move).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        return None, ()
    low, high = np.minimum(lower, upper), np.maximum(lower, upper)  # between crossed bounds, every value costs the same
    rising, falling = np.flatnonzero(may_move & np.isfinite(high)), np.flatnonzero(may_move & np.isfinite(low))
    moved, sign = np.r_[rising, falling], np.r_[np.ones(rising.size), -np.ones(falling.size)]
    effects = sp.hstack([A, -sp.eye_array(problem.m)], format="csc")[:, moved] @ sp.diags_array(sign)
    bounds = np.r_[low[:n], 0 * sign], np.r_[high[:n], np.full(sign.size, np.inf)]
    elastic = Problem(None, np.r_[np.zeros(n), weights[moved]], sp.hstack([A, effects]), low[n:], high[n:], *bounds)
    if not (result := solve(elastic, time_limit=time_limit)).success:
        return None, ()

    excess = np.bincount(moved, sign * result.x[n:], lower.size)
    x = result.x[:n] + excess[:n]
    value = np.r_[x, A @ x]
    terms = np.r_[abs(x), abs(A) @ abs(x)]
    new_lower = np.where(((excess < 0) | crossed) & (value < lower), -_rounded_up(-value, terms), lower)
    new_upper = np.where(((excess > 0) | crossed) & (value > upper), _rounded_up(value, terms), upper)
    changes = [
        Change(*describe_bound(problem, int(j), is_upper), float(new[j]))
        for is_upper, old, new in ((False, lower, new_lower), (True, upper, new_upper))
        for j in np.flatnonzero(new != old)
    ]
    model = problem._model.updated(..., new_lower[n:], new_upper[n:], new_lower[:n], new_upper[:n])
    return problem._with_model(model), tuple(sorted(changes))

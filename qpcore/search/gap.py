"""The gap between an objective and its bound."""

from math import inf, isfinite

import numpy as np

from qpcore.problem.arrays import by_rows, vectors
from qpcore.problem.model import Model

SHARE_OF_OFFSET = 1e-4  # of a constant that the other terms cancel, as in a perfect fit
SHARE_OF_TERM = 1e-3


def relative_gap(objective: float, bound: float, floor: float) -> float:
    if not isfinite(objective):
        return inf
    return abs(objective - bound) / max(abs(objective), floor) if objective != bound else 0.0


def gap_floor(model: Model) -> float:
    """What the gap is relative to near an objective of 0: a share of the least that any one variable can add to the
    objective over its range, or over a unit if that is less."""
    c, lower, upper = vectors(model)
    reach = (upper - lower)[: model.n].clip(0, 1)
    Q = by_rows(model.Q)
    terms = abs(c) * reach
    rows = np.repeat(np.arange(model.n), np.diff(Q.indptr))
    np.maximum.at(terms, rows, abs(Q.data) * reach[rows] * reach[Q.indices])
    least = float(terms[terms > 0].min()) if terms.any() else 1.0
    return max(SHARE_OF_TERM * least, SHARE_OF_OFFSET * abs(model.offset))

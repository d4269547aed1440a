"""Starting points for further local searches."""

import numpy as np

from qpcore.problem.arrays import Vector, vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start


def random_corner(model: Model, center: Vector, random: np.random.Generator) -> Solution:
    """A corner of the box, whose open sides are closed near `center`. Phase 1 then makes it feasible."""
    _, lower, upper = vectors(model)
    reach = (abs(center) + (abs(center).mean() or 1.0)) * random.exponential(1.0, model.n)
    low = np.where(np.isfinite(lower[: model.n]), lower[: model.n], center - reach)
    high = np.where(np.isfinite(upper[: model.n]), upper[: model.n], center + reach)
    return new_start(model.n, model.m, np.where(random.random(model.n) < 0.5, low, high), "x0", None, None)

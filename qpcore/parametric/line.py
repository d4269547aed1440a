"""A problem whose costs and bounds move in proportion to t, and what a certificate at one t proves of the others."""

from math import inf
from typing import NamedTuple

import numpy as np

from qpcore.parametric.homotopy import SAME_T
from qpcore.problem.arrays import Vector, scale_factors, vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution


class Line(NamedTuple):
    origin: Model  # at t = 0
    slopes: tuple[Vector, Vector, Vector]  # of c, and of the lower and upper bounds of the variables and rows

    def at(self, t: float) -> Model:
        n = self.origin.n
        c, lower, upper = (value + t * slope for value, slope in zip(vectors(self.origin), self.slopes, strict=True))
        # Bounds that meet at this t may cross by rounding.
        crossed = (lower > upper) & (lower - SAME_T * (abs(lower) + abs(t * self.slopes[1])) <= upper) & (t > 0)
        lower[crossed] = upper[crossed]
        return self.origin.updated(c, lower[n:], upper[n:], lower[:n], upper[:n])

    def natural_unit(self) -> float:
        """The change of t that moves the typical datum by about its own size."""
        values, slopes = np.concatenate(vectors(self.origin)), np.concatenate(self.slopes)
        moving = (slopes != 0) & (values != 0) & (abs(values) < 1e8)
        if moving.any():
            return float(np.median(abs(values[moving] / slopes[moving])))
        scale = scale_factors(self.origin)
        return 1 / (float(abs(np.r_[self.slopes[1] / scale, self.slopes[2] / scale]).max()) or 1)

    def without_solution(self, t: float, proof: Solution) -> tuple[float, float]:
        """The open interval around t in which this certificate, found at t, rules a solution out.

        A Farkas vector w does so while the sum of w times its bounds is negative, and a ray p while c'p is. Both are
        linear in t.
        """
        model = self.at(t)
        c, lower, upper = vectors(model)
        if (j := model.crossed) >= 0:
            value, terms = upper[j] - lower[j], np.array([self.slopes[2][j], -self.slopes[1][j]])
        elif (ray := proof.ray_found) is not None:
            value, terms = c @ ray, self.slopes[0] * ray
        else:
            weights = np.r_[proof.z, proof.y]
            used, above = weights != 0, weights > 0
            value = weights[used] @ np.where(above, upper, lower)[used]
            terms = weights * np.where(above, self.slopes[2], self.slopes[1])
        slope = terms.sum()
        if abs(slope) <= SAME_T * abs(terms).sum() or not np.isfinite(value):
            return -inf, inf
        root = float(t - min(value, 0) / slope)
        return (-inf, root) if slope > 0 else (root, inf)

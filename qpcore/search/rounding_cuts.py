"""Mixed-integer rounding cuts from single rows (Marchand and Wolsey, 2001).

For whole x >= 0 and any s >= 0, the row a'x - s <= b implies

    sum of (floor(a) + max(0, frac(a) - frac(b)) / (1 - frac(b))) x  -  s / (1 - frac(b))  <=  floor(b).

A row is brought to that form by writing each variable as its nearest bound and a distance from it. For a continuous
variable that bound may be a multiple of a switch, which turns a demand on outputs into one on the units that are on.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.problem.arrays import Vector
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.search.integer_presolve import MixedProblem

FRACTIONAL = 1e-4
LEAST_FRACTION = 0.02  # of the right-hand side, from either whole number: the cut divides by that distance
LEAST_DEPTH = 1e-3  # the distance of the point from the cut, in the integer variables
LARGEST_SIDE = 1e6  # after the division: beyond it the fraction is mostly rounding
ROUNDING = 1e-14  # of its terms, by which each cut is loosened
DUST = 1e-9  # beside the largest entry of a cut: what is left where terms cancel
MOST_ROUNDS = 12
MOST_DIVISORS = 8
MOST_ROWS = 400  # that are tried in one round
LEAST_GAIN = 0.02  # in one round, beside the gain so far


class Bounds(NamedTuple):
    """For each variable, its nearest bound at a point: x = base + slope * x[partner] + sign * distance."""

    base: Vector
    slope: Vector
    partner: NDArray[np.intp]
    sign: Vector


class Cut(NamedTuple):
    columns: NDArray[np.intp]  # which may repeat
    entries: Vector
    upper: float


def with_cuts(p: MixedProblem, root: Solution, solve: Callable[[Model], Solution]) -> tuple[MixedProblem, Solution]:
    """The problem with cuts appended to its rows, and the solution of its relaxation."""
    given, first = p, root.objective
    for _ in range(MOST_ROUNDS):
        if not (cuts := find_cuts(given, root.x)):
            break
        tighter = _with_rows(p, cuts)
        if not (found := solve(tighter.model())).is_solved:
            break
        gain, p, root = found.objective - root.objective, tighter, found
        if gain <= LEAST_GAIN * (root.objective - first):
            break
    return p, root


def find_cuts(p: MixedProblem, x: Vector) -> list[Cut]:
    """Inequalities that every feasible point satisfies, and x does not."""
    bounds = _nearest_bounds(p, x)
    is_fractional = p.is_integer & (abs(x - x.round()) > FRACTIONAL)
    is_open = is_fractional | ((bounds.slope != 0) & is_fractional[bounds.partner])
    rows = np.flatnonzero((abs(p.A) @ is_open > 0) & (np.diff(p.A.indptr) > 2))[:MOST_ROWS]
    found = (_round_row(p, x, bounds, *side) for i in rows for side in _sides(p, i))
    return [cut for cut in found if cut is not None]


def _sides(p: MixedProblem, i: int) -> Iterator[tuple[NDArray[np.intp], Vector, float]]:
    span = slice(p.A.indptr[i], p.A.indptr[i + 1])
    for sign, bound in ((1, p.row_upper[i]), (-1, p.row_lower[i])):
        if np.isfinite(bound):
            yield p.A.indices[span], sign * p.A.data[span], sign * bound


def _nearest_bounds(p: MixedProblem, x: Vector) -> Bounds:
    sign = np.where(x - p.lower <= p.upper - x, 1.0, -1.0)
    bounds = Bounds(np.where(sign > 0, p.lower, p.upper), np.zeros(x.size), np.arange(x.size), sign)
    distance = abs(x - bounds.base)
    for i in np.flatnonzero((np.diff(p.A.indptr) == 2) & ((p.A != 0) @ p.is_integer.astype(int) == 1)):
        for columns, entries, upper in _sides(p, int(i)):
            order = np.argsort(p.is_integer[columns])
            (j, k), (a, e) = columns[order], entries[order]
            gap = (upper - a * x[j] - e * x[k]) / abs(a)
            if gap <= distance[j] + FRACTIONAL * abs(e / a):  # a tie goes to the bound that has a switch
                distance[j], bounds.sign[j] = gap, -np.sign(a)
                bounds.base[j], bounds.slope[j], bounds.partner[j] = upper / a, -e / a, k
    return bounds


def _round_row(
    p: MixedProblem, x: Vector, bounds: Bounds, columns: NDArray[np.intp], a: Vector, b: float
) -> Cut | None:
    # Each continuous variable leaves its bound in the row. Its distance goes into s, or is dropped if that is positive.
    is_whole = p.is_integer[columns]
    flows, g = columns[~is_whole], a[~is_whole]
    base, slope, partner, sign = bounds.base[flows], bounds.slope[flows], bounds.partner[flows], bounds.sign[flows]
    switched = slope != 0
    whole, place = np.unique(np.r_[columns[is_whole], partner[switched]], return_inverse=True)
    origin, direction = bounds.base[whole], bounds.sign[whole]
    if not (np.isfinite(base).all() and np.isfinite(origin).all()):
        return None
    a = np.bincount(place, np.r_[a[is_whole], (g * slope)[switched]]).astype(float)
    terms = abs(b) + abs(g) @ abs(base) + abs(a) @ abs(origin)
    b, a, distance = b - g @ base - a @ origin, a * direction, (x[whole] - origin) * direction
    in_s = np.where(g * sign < 0, g, 0)
    s = -in_s @ (x[flows] - base - slope * x[partner])

    # Divide by the entry of a variable that is off its bound, and keep the deepest cut.
    divisors = np.unique(abs(a[(distance > FRACTIONAL) & (LARGEST_SIDE * abs(a) > terms)]))[-MOST_DIVISORS:]
    divisors = np.r_[divisors, divisors / 2, divisors / 4]
    fraction = (b / divisors) % 1
    usable = (fraction > LEAST_FRACTION) & (fraction < 1 - LEAST_FRACTION)
    if not usable.any():
        return None
    divisors, fraction = divisors[usable], fraction[usable]
    scaled = a / divisors[:, None]
    rounded = np.floor(scaled) + (scaled % 1 - fraction[:, None]).clip(min=0) / (1 - fraction[:, None])
    weight = 1 / (divisors * (1 - fraction))  # of s
    depth = (rounded @ distance - weight * s - np.floor(b / divisors)) / (1 + np.linalg.norm(rounded, axis=1))
    if depth[k := depth.argmax()] < LEAST_DEPTH:
        return None

    on_whole, on_flows = rounded[k] * direction, weight[k] * in_s
    upper = np.floor(b / divisors[k]) + on_whole @ origin + on_flows @ base + ROUNDING * (1 + weight[k] * terms)
    return Cut(np.r_[whole, flows, partner], np.r_[on_whole, on_flows, -on_flows * slope], float(upper))


def _with_rows(p: MixedProblem, cuts: list[Cut]) -> MixedProblem:
    columns, entries, sides = zip(*cuts, strict=True)
    is_boxed = np.maximum(abs(p.lower), abs(p.upper)) < 1 / DUST
    rows = np.repeat(np.arange(len(cuts)), [part.size for part in columns])
    new = sp.csr_array((np.concatenate(entries), (rows, np.concatenate(columns))), (len(cuts), p.c.size))
    new.sum_duplicates()
    row = np.repeat(np.arange(len(cuts)), np.diff(new.indptr))
    least = new.data * np.where(new.data > 0, p.lower[new.indices], p.upper[new.indices]).clip(-1 / DUST, 1 / DUST)
    is_dust = (abs(new.data) < DUST * abs(new).max(axis=1).toarray().ravel()[row]) & is_boxed[new.indices]
    new.data[is_dust] = 0  # the bound allows for the least that such a term can be
    new.eliminate_zeros()
    upper = np.array(sides) - np.bincount(row, np.where(is_dust, least, 0), len(cuts))
    row_lower, row_upper = np.r_[p.row_lower, np.full(len(cuts), -np.inf)], np.r_[p.row_upper, upper]
    return replace(p, A=sp.vstack([p.A, new], format="csr"), row_lower=row_lower, row_upper=row_upper)

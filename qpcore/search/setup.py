"""The choice between the two ways of bounding, and the box that each needs."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.problem.arrays import Vector, by_rows, scale_factors, vectors
from qpcore.problem.model import Model
from qpcore.search.integer_presolve import MixedProblem
from qpcore.search.lifted import Lifted
from qpcore.search.node import Bounding, ConvexSolver
from qpcore.search.ranges import ranges, ranges_in_box, tightened
from qpcore.search.secant import LARGEST_BLOCK, Secant, WithIntegers, concavity, nonconvex_blocks

MOST_LIFTED = 600  # variables and inequalities: Y and its workspace then take about 50 MiB
MOST_TIGHTENED = 300  # functions that get their own two LPs when a box would do
LEAST_UNIT = 1e-2  # of a variable, beside its size: in a smaller one, eigenvectors would magnify its rounding
FEW_DIRECTIONS = 3  # of negative curvature: branching on those alone is quickest
SHIFT_MARGIN = 1e-4  # of the largest eigenvalue, which leaves the shifted Q definite enough for the dual method
LIFTED_SHARE = 0.25  # of the variables in nonconvex terms, below which lifting the rest is not worth it


class MissingBounds(Exception):
    """The feasible set is unbounded in these variables, on which Q is not convex."""

    def __init__(self, variables: list[int]) -> None:
        self.variables = variables


def convex_on_binaries(p: MixedProblem) -> MixedProblem | None:
    """If only binary variables take part in negative curvature, adding a multiple of x^2 - x for each removes it and
    changes no integer point's objective (Hammer and Rubin, 1970)."""
    shift = np.zeros(p.c.size)
    for block in nonconvex_blocks(p.Q):
        if block.size > LARGEST_BLOCK or not p.is_binary[block].all():
            return None
        values = np.linalg.eigvalsh(p.Q[block][:, block].toarray())
        shift[block] = -values[0] + SHIFT_MARGIN * abs(values).max()
    return replace(p, Q=sp.csr_array(p.Q + sp.diags_array(shift)), c=p.c - shift / 2)


def choose_bounding(
    model: Model, nearly_convex: bool, solve: ConvexSolver, incumbent: float, is_integer: NDArray[np.bool_] | None
) -> Bounding:
    n, Q, A = model.n, by_rows(model.Q), by_rows(model.A)
    _, given_lower, given_upper = vectors(model)
    blocks = nonconvex_blocks(Q) or [np.flatnonzero(np.diff(Q.indptr))]
    nonconvex = np.concatenate(blocks)
    liftable = n + np.sum((given_lower < given_upper)[n:]) <= MOST_LIFTED and nonconvex.size >= LIFTED_SHARE * n
    wanted = np.arange(n) if liftable else nonconvex
    if wanted.size > MOST_TIGHTENED:
        wanted = wanted[np.isinf(given_upper - given_lower)[wanted]]
    lower, upper = tightened(model, wanted, solve)
    if (missing := nonconvex[np.isinf(upper - lower)[nonconvex]]).size:
        raise MissingBounds(missing.tolist())

    size = np.maximum(scale_factors(model)[:n], np.maximum(abs(lower), abs(upper)))
    concave = concavity(Q, blocks, np.maximum(upper - lower, LEAST_UNIT * size))
    # Secants are the convex envelope of a separable objective, so lifting would add little there.
    suits_secants = nearly_convex or concave.depth.size <= FEW_DIRECTIONS or max(map(len, blocks)) == 1
    if is_integer is None and liftable and np.isfinite(upper - lower).all() and not suits_secants:
        least, most = _tightest(model, A, lower, upper, solve)
        most = np.clip(most, given_lower[n:], given_upper[n:])
        return Lifted(model, np.r_[lower, np.clip(least, given_lower[n:], most)], np.r_[upper, most])
    low, high = (np.where(np.isinf(upper - lower), 0, side) for side in (lower, upper))  # W has no such variable
    secant = Secant(model, concave, lower, upper, *_tightest(model, concave.W, low, high, solve))
    return secant if is_integer is None else WithIntegers(secant, is_integer, lower, upper)


def _tightest(
    model: Model, functions: sp.csr_array, lower: Vector, upper: Vector, solve: ConvexSolver
) -> tuple[Vector, Vector]:
    least, most = ranges_in_box(functions, lower, upper)
    if model.m and functions.shape[0] <= MOST_TIGHTENED:
        by_rows_least, by_rows_most = ranges(model, functions, solve)
        least, most = np.maximum(least, by_rows_least), np.minimum(most, by_rows_most)
    return least, most


def recession_problem(model: Model) -> Model:
    """Minimize p'Qp over the directions that no constraint stops, in a box. Below 0, p is a ray."""
    (_, lower, upper), n = vectors(model), model.n
    lower, upper = np.where(np.isfinite(lower), 0, -np.inf), np.where(np.isfinite(upper), 0, np.inf)
    return model.updated(None, lower[n:], upper[n:], lower[:n].clip(min=-1), upper[:n].clip(max=1), offset=0.0)

"""The choice between the ways of bounding, and the box that each needs."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from qpcore.forms.auxiliary import recession_bounds
from qpcore.forms.remote import without_remote_bounds
from qpcore.problem.arrays import Vector, by_rows, scale_factors, vectors
from qpcore.problem.model import Model
from qpcore.search.integer_presolve import MixedProblem
from qpcore.search.lifted import Lifted
from qpcore.search.node import Bounding, ConvexSolver
from qpcore.search.products import Products
from qpcore.search.ranges import level_set_box, ranges, ranges_in_box, tightened
from qpcore.search.secant import LARGEST_BLOCK, Secant, WithIntegers, concavity, nonconvex_blocks

MOST_LIFTED = 600  # variables and inequalities: Y and its workspace then take about 50 MiB
MOST_TIGHTENED = 300  # functions that get their own two LPs when a box would do
LEAST_UNIT = 1e-2  # of a variable, beside its size: in a smaller one, eigenvectors would magnify its rounding
FEW_DIRECTIONS = 3  # of negative curvature: branching on those alone is quickest
SHIFT_MARGIN = 1e-4  # of the largest eigenvalue, which leaves the shifted Q definite enough for the dual method
FEW_PRODUCTS = 3  # entries of Q for each nonconvex variable, up to which their envelopes are tried
SCHUR_MARGIN = 1e-6  # of the diagonal that is eliminated, which covers the rounding of the complement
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
    """Huge bounds would blur every bound on the objective, so they are left out unless the search needs them."""
    if model.has_remote_bounds:
        with suppress(MissingBounds):
            return _choose(without_remote_bounds(model), nearly_convex, solve, incumbent, is_integer)
    return _choose(model, nearly_convex, solve, incumbent, is_integer)


def _choose(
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
    is_open = np.isinf(upper - lower)
    reduced, bounded_blocks = _minimized_over(Q, blocks, is_open)
    size = np.maximum(scale_factors(model)[:n], np.maximum(abs(lower), abs(upper)))
    concave = concavity(reduced, bounded_blocks, np.maximum(upper - lower, LEAST_UNIT * size))

    def secants() -> Secant:
        low, high = (np.where(is_open, 0, side) for side in (lower, upper))  # W has no such variable
        return Secant(model, concave, lower, upper, *_tightest(model, concave.W, low, high, solve))

    if is_integer is not None:
        return WithIntegers(secants(), is_integer, lower, upper)
    # Secants are the convex envelope of a separable objective, so lifting would add little there.
    is_separable = max(map(len, blocks)) == 1
    if liftable and not (nearly_convex or is_separable or concave.depth.size <= FEW_DIRECTIONS):
        box = (
            level_set_box(secants().root_relaxation(), lower, upper, incumbent, solve)
            if is_open.any()
            else (lower, upper)
        )
        if np.isfinite(box[1] - box[0]).all():
            least, most = _tightest(model, A, *box, solve)
            most = np.clip(most, given_lower[n:], given_upper[n:])
            return Lifted(model, np.r_[box[0], np.clip(least, given_lower[n:], most)], np.r_[box[1], most])
    secant = secants()
    if is_separable or is_open[nonconvex].any() or Q[nonconvex].nnz > FEW_PRODUCTS * nonconvex.size:
        return secant
    products = Products(model, nonconvex, lower, upper)
    by_secants, by_products = solve(secant.root_relaxation()), solve(products.relaxation(products.root()))
    return products if by_products.is_solved and by_products.objective > by_secants.objective else secant


def _minimized_over(Q: Any, blocks: list[Any], is_open: NDArray[np.bool_]) -> tuple[Any, list[Any]]:
    """The Schur complement of the variables without bounds, and the blocks without them. Whatever makes that
    semidefinite makes Q so, if Q is definite on those variables. If it is not, they need bounds."""
    missing: list[int] = []
    for block in blocks:
        free, bounded = block[is_open[block]], block[~is_open[block]]
        if not free.size:
            continue
        own = Q[free][:, free].toarray() if block.size <= LARGEST_BLOCK else -np.ones((1, 1))
        own -= SCHUR_MARGIN * np.diag(abs(own.diagonal()))
        root, failed = scipy.linalg.lapack.dpotrf(own, lower=True)
        if failed or not bounded.size:
            missing += free.tolist()
            continue
        coupling = scipy.linalg.solve_triangular(root, Q[free][:, bounded].toarray(), lower=True)
        place = sp.eye_array(Q.shape[0], format="csr")[bounded]
        Q = sp.csr_array(Q - place.T @ sp.csr_array(coupling.T @ coupling) @ place)
    if missing:
        raise MissingBounds(sorted(missing))
    return Q, [block[~is_open[block]] for block in blocks]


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
    (lower, upper), n = recession_bounds(model), model.n
    return model.updated(None, lower[n:], upper[n:], lower[:n].clip(min=-1), upper[:n].clip(max=1), offset=0.0)

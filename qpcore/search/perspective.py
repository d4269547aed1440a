"""A tighter relaxation for variables that a binary switches off (Frangioni, Furini and Gentile, 2016).

Let x be 0 unless u is 1, and let Q keep semidefinite without d x^2 / 2. At every integer point, and for any p,

    x^2 = (x - p u)^2 + 2 p x - p^2 u.

The right side is convex too. It lies below the perspective x^2 / u, which is the convex hull, and touches it where
p = x / u. The bound is concave in p, and an ascent brings it near that of the perspective while the problem stays a QP.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from qpcore.problem.arrays import Vector
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.search.integer_presolve import MixedProblem

LARGEST_BLOCK = 500  # of Q, for the dense search for its diagonal part
LEAST_EIGENVALUE = 1e-8  # of a block with a unit diagonal: below this it has no diagonal part to speak of
KEPT = 0.999  # of the diagonal part that is found, so that the rest stays safely semidefinite
BARRIER_LEVELS, BARRIER_FALL, NEWTON_STEPS = 4, 6, 4
ASCENT_STEPS = 25
LEAST_STEP = 0.02
SETTLED = 2e-4  # of the gain so far, in one step
ON = 1e-7  # a binary above this has a ratio x / u


def switched_variables(p: MixedProblem) -> tuple[Any, Any]:
    """The continuous variables that rows of two entries, with their bounds, hold at 0 while a binary is 0, and those
    binaries."""
    first = p.A.indptr[:-1][rows := np.flatnonzero(np.diff(p.A.indptr) == 2)]
    held: dict[tuple[int, int], list[bool]] = {}  # whether x >= 0 and whether x <= 0, while u = 0
    is_binary = p.is_binary
    for i, e in zip(rows.tolist(), first.tolist(), strict=True):
        for own, other in (e, e + 1), (e + 1, e):
            x, u = int(p.A.indices[own]), int(p.A.indices[other])
            if is_binary[u] and not p.is_integer[x]:
                low, high = sorted((p.row_lower[i] / p.A.data[own], p.row_upper[i] / p.A.data[own]))
                signs = held.setdefault((x, u), [p.lower[x] >= 0, p.upper[x] <= 0])
                signs[0], signs[1] = signs[0] or low >= 0, signs[1] or high <= 0
    switch = {x: u for (x, u), signs in held.items() if all(signs)}
    return np.array(list(switch), int), np.array(list(switch.values()), int)


def diagonal_part(Q: Any, wanted: Any) -> Vector:
    """A large d >= 0 on the wanted variables that leaves Q - diag(d) semidefinite."""
    count, labels = connected_components(Q, directed=False)
    sizes, diagonal, is_wanted = (
        np.bincount(labels, minlength=count),
        Q.diagonal(),
        np.isin(np.arange(labels.size), wanted),
    )
    d = np.where(sizes[labels] == 1, diagonal, 0.0)
    for label in np.unique(labels[wanted][sizes[labels[wanted]] > 1]):
        block = np.flatnonzero(labels == label)
        if block.size <= LARGEST_BLOCK:
            scale = diagonal[block] ** -0.5
            unit = Q[block][:, block].toarray() * np.outer(scale, scale)
            d[block] = KEPT * diagonal[block] * _largest_trace(unit, is_wanted[block])
    return np.asarray(d[wanted])


def _largest_trace(S: Any, free: Any) -> Vector:
    """Maximize sum(d) + mu (log det(S - diag(d)) + sum(log d)) by damped Newton steps, for a falling mu."""
    least = scipy.linalg.eigvalsh(S, subset_by_index=[0, 0])[0]
    d = np.zeros(len(S))
    if least < LEAST_EIGENVALUE:
        return d
    d[free], mu = least / 2, least
    for _ in range(BARRIER_LEVELS):
        for _ in range(NEWTON_STEPS):
            inverse = np.linalg.inv(S - np.diag(d))[np.ix_(free, free)]
            gradient = 1 / mu - inverse.diagonal() + 1 / d[free]
            step = np.linalg.solve(inverse**2 + np.diag(d[free] ** -2), gradient)
            d[free] += step / (1 + np.sqrt(max(step @ gradient, 0)))  # which stays inside the barrier's domain
        mu /= BARRIER_FALL
    return d


def with_perspective(p: MixedProblem, solve: Callable[[Model], Solution]) -> tuple[MixedProblem, Solution] | None:
    """The problem with the best p that the ascent finds, and its relaxed solution. None if nothing is switched."""
    x, u = switched_variables(p)
    d = diagonal_part(p.Q, x) if x.size else np.zeros(0)
    x, u, d = x[d > 0], u[d > 0], d[d > 0]
    if not x.size or not (found := solve(p.model())).is_solved:
        return None

    def tightened(point: Vector) -> MixedProblem:
        entries = np.r_[-d * point, -d * point, d * point**2], (np.r_[x, u, u], np.r_[u, x, u])
        c = p.c + np.bincount(x, d * point, p.c.size) - np.bincount(u, d * point**2 / 2, p.c.size)
        return replace(p, Q=p.Q + sp.csr_array(entries, p.Q.shape), c=c)

    # The first guess has all binaries at a common ratio of cost to curvature: p^2 d is the same for all.
    level = np.sqrt(d) @ abs(found.x[x]) / max(found.x[u].sum(), 1)
    point = np.where(found.x[x] < -ON, -level, level) / np.sqrt(d)
    best, best_found, best_point, step, plain = p, found, point, 0.5, found.objective
    for _ in range(ASCENT_STEPS):
        trial = tightened(point)
        if not (found := solve(trial.model())).is_solved:
            break
        if best is p or found.objective > best_found.objective:
            has_settled = best is not p and found.objective - best_found.objective < SETTLED * (found.objective - plain)
            best, best_found, best_point, step = trial, found, point, min(1.3 * step, 1)
            if has_settled:
                break
        elif (step := step / 2) < LEAST_STEP:
            break
        # The gradient in p is d (1 - u) (x - p u), so the way to x / u leads uphill.
        on = best_found.x[u] > ON
        ratio = np.divide(best_found.x[x], best_found.x[u], best_point.copy(), where=on)
        point = best_point + step * (ratio - best_point)
    return best, best_found

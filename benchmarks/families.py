"""Seeded problems of the kinds that people write. `n` is about the number of variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.problems import QP

inf = np.inf
Random = np.random.Generator


def _sparse(random: Random, height: int, width: int, per_row: int) -> Any:
    """Normal entries in random columns, about `per_row` to a row."""
    rows = np.repeat(np.arange(height), per_row)
    columns = random.integers(0, width, rows.size)
    return sp.csc_matrix((random.normal(size=rows.size), (rows, columns)), shape=(height, width))


def _qp(name: str, Q: Any, c: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any) -> QP:
    (m, n), full = A.shape, lambda value, size: np.broadcast_to(value, size).astype(float)
    sides = full(row_lower, m), full(row_upper, m), full(lower, n), full(upper, n)
    return QP(f"{name}-{n}", sp.csc_matrix(Q), full(c, n), sp.csc_matrix(A), *sides)


def portfolio(n: int, random: Random, factors: int = 50) -> QP:
    """Long-only mean-variance with a factor model and a budget row. The exposures are variables."""
    loadings = _sparse(random, n, factors, 10)
    risk = np.r_[random.uniform(0.1, 1, n) * factors**0.5, np.ones(factors)]
    A = sp.bmat([[loadings.T, -sp.identity(factors)], [np.ones((1, n)), None]])
    sides = np.r_[np.zeros(factors), 1]
    c = np.r_[-0.1 * random.normal(size=n), np.zeros(factors)]
    return _qp("portfolio", sp.diags(2 * risk), c, A, sides, sides, np.r_[np.zeros(n), np.full(factors, -inf)], inf)


def svm(n: int, random: Random, features: int = 100) -> QP:
    """A soft-margin linear classifier: the weights, and a slack for each sample."""
    samples = _sparse(random, n, features, 8)
    labels = np.sign(samples @ random.normal(size=features) + random.normal(size=n))
    A = sp.hstack([sp.diags(labels) @ samples, sp.identity(n)])
    slack = np.r_[np.zeros(features), np.ones(n)]
    return _qp("svm", sp.diags(1 - slack), slack, A, 1, inf, np.where(slack, 0, -inf), inf)


def lasso(n: int, random: Random, features: int = 200) -> QP:
    """|Cx - d|^2 / 2 + penalty |x|_1, with x split by sign and the residuals as variables."""
    C = _sparse(random, n, features, 8)
    d = C @ (random.normal(size=features) * (random.random(features) < 0.3)) + random.normal(size=n)
    residual = np.r_[np.zeros(2 * features), np.ones(n)]
    c = 0.1 * abs(C.T @ d).max() * (1 - residual)
    A = sp.hstack([C, -C, -sp.identity(n)])
    return _qp("lasso", sp.diags(residual), c, A, d, d, np.where(residual, -inf, 0), inf)


def control(n: int, random: Random, states: int = 6, inputs: int = 2) -> QP:
    """Tracking with a stable linear system and saturating inputs, over a long horizon: banded."""
    steps = max(n // (states + inputs), 2)
    dynamics = 0.97 * np.linalg.qr(random.normal(size=(states, states)))[0]
    A = sp.kron(sp.identity(steps), np.c_[-np.eye(states), random.normal(size=(states, inputs))]) + sp.kron(
        sp.eye(steps, k=-1), np.c_[dynamics, np.zeros((states, inputs))]
    )
    A = sp.csc_matrix(A)
    A.eliminate_zeros()
    weight = np.tile(np.r_[np.ones(states), np.full(inputs, 0.1)], steps)
    limit = np.tile(np.r_[np.full(states, 4.0), np.full(inputs, 0.3)], steps)
    return _qp("control", sp.diags(weight), 2 * weight * random.normal(size=weight.size), A, 0, 0, -limit, limit)


def obstacle(n: int, random: Random) -> QP:
    """A membrane on a square grid, pressed onto a bumpy floor."""
    side = round(n**0.5)
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    grid = np.arange(1, side + 1) / (side + 1)
    waves = random.uniform(6, 12, 2)
    floor = 0.1 * np.outer(np.sin(waves[0] * grid), np.sin(waves[1] * grid)).ravel() - 0.1
    return _qp("obstacle", sp.kronsum(line, line), 8 / (side + 1) ** 2, sp.csc_matrix((0, side**2)), 0, 0, floor, inf)


def isotonic(n: int, random: Random) -> QP:
    """The nearest nondecreasing sequence to a noisy trend: banded."""
    data = np.log1p(np.arange(n) * 100 / n) + 0.3 * random.normal(size=n)
    A = sp.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))
    return _qp("isotonic", sp.identity(n), -data, A, 0, inf, -inf, inf)


def dense(n: int, random: Random) -> QP:
    """Strictly convex, with 3n dense inequalities and bounds around a feasible point."""
    root, A = random.normal(size=(n, n)), random.normal(size=(3 * n, n))
    inside = random.uniform(-0.5, 0.5, n)
    upper = A @ inside + random.uniform(0, n**0.5, 3 * n)
    return _qp("dense", root.T @ root / n + 0.1 * np.eye(n), 3 * random.normal(size=n), A, -inf, upper, -1, 1)


FAMILIES: dict[str, Callable[[int, Random], QP]] = {
    family.__name__: family for family in (portfolio, svm, lasso, control, obstacle, isotonic, dense)
}
LARGEST_DENSE = 400


def generate(name: str, n: int, seed: int = 0) -> QP:
    return FAMILIES[name](n, np.random.default_rng([seed, n]))

"""Small problems with integer variables, against the best of all their integer points.

With the integers fixed, what is left has at most two variables. Its minimum, convex or not, is at the stationary point
of one of a few faces, so the judge needs only dense linear algebra.
"""

from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import scipy.sparse as sp

import activeqp
from benchmarks.problems import QP
from tests.campaign.generator import integers

inf = np.inf
KINDS = ("plain", "linear", "switched", "residuals", "nonconvex", "huge bounds", "huge costs", "rescaled")


def generate(random, kind):
    """A QP whose first k variables are integers, and k. Every variable has finite bounds."""
    k, free = int(random.integers(1, 6)), int(random.integers(0, 3))
    n, m = k + free, int(random.integers(0, 4))
    root = integers(random, n * n, 0.7).reshape(n, n)[: random.integers(1, n + 1)]
    Q = {"linear": np.zeros((n, n)), "nonconvex": root.T @ root - np.diag(random.integers(0, 9, n))}.get(
        kind, root.T @ root
    )
    lower = random.integers(-2, 1, n) * (random.random() < 0.5) * 1.0
    upper = lower + (1 if random.random() < 0.4 else random.integers(0, 4, n)) + random.choice([0, 0, 0.5], n)
    A = integers(random, m * n, 0.7).reshape(m, n) * random.choice([1, 1, 0.5, 0.3])
    center = A @ random.uniform(lower, upper).round(random.choice([0, 0, 1]))
    low, high = center - random.choice([0, 0.5, 2, inf], m), center + random.choice([0, 0.5, 2, inf], m)
    if kind == "switched" and free:  # each continuous variable is 0 unless a binary is 1
        lower[:k], upper[:k], lower[k:] = 0, 1, 0
        switch = np.c_[-random.choice([2, 100, 1e6]) * np.eye(k)[random.integers(k, size=free)], np.eye(free)]
        A, low, high = np.r_[A, switch], np.r_[low, [-inf] * free], np.r_[high, [0] * free]
    c = random.normal(size=n) * 6 if random.random() < 0.7 else integers(random, n, 0.8, 6)
    return QP("", Q * 1.0, c, A, low, high, lower, upper, float(random.choice([0, 7]))), k


def minimum(p, k):
    n = p.c.size
    ranges = [np.arange(np.ceil(low), np.floor(high) + 1) for low, high in zip(p.lower[:k], p.upper[:k], strict=True)]
    points, normals = np.array(list(product(*ranges))).reshape(-1, k), np.r_[np.eye(n), p.A]
    lower, upper = np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    planes = [
        (j, b) for j in range(k, lower.size) for b in {lower[j], upper[j]} if abs(b) < inf and normals[j, k:].any()
    ]
    best = inf
    for face in (chosen for size in range(n - k + 1) for chosen in combinations(planes, size)):
        N, b = normals[[j for j, _ in face]], np.array([side for _, side in face])
        K = np.block([[p.Q[k:, k:], N[:, k:].T], [N[:, k:], np.zeros((len(N), len(N)))]])
        if K.size and abs(np.linalg.det(K)) < 1e-9:
            continue
        right = np.c_[-p.c[k:] - points @ p.Q[:k, k:], b - points @ N[:, :k].T]
        x = np.c_[points, np.linalg.solve(K, right.T).T[:, : n - k]] if K.size else points
        values = x @ normals.T
        x = x[((values >= lower - 1e-9) & (values <= upper + 1e-9)).all(axis=1)]
        best = min(best, (x @ p.c + ((x @ p.Q) * x).sum(axis=1) / 2).min(initial=inf))
    return best + p.offset


def disguised(p, kind, random):
    """The same minimum, times a factor, as modeling code might state it."""
    n, m = p.c.size, len(p.A)
    if kind == "rescaled":
        factor, rows = 10.0 ** random.integers(-6, 7), 10.0 ** random.integers(-2, 5, m)
        sides = {"row_lower": rows * p.row_lower, "row_upper": rows * p.row_upper}
        return replace(
            p, Q=factor * p.Q, c=factor * p.c, offset=factor * p.offset, A=rows[:, None] * p.A, **sides
        ), factor
    if kind in ("residuals", "huge bounds"):  # the bounds become rows, and each variable gets a free copy
        huge = 10.0 ** random.integers(9, 16) if kind == "huge bounds" else inf
        A = np.block([[p.A, np.zeros((m, n))], [np.eye(n), np.zeros((n, n))], [np.eye(n), -np.eye(n)]])
        sides = (
            np.r_[p.row_lower, p.lower, np.zeros(n)].clip(min=-huge),
            np.r_[p.row_upper, p.upper, np.zeros(n)].clip(max=huge),
        )
        Q = sp.block_diag([0 * p.Q, p.Q], "csc")
        return QP("", Q, np.r_[p.c, np.zeros(n)], A, *sides, np.full(2 * n, -huge), np.full(2 * n, huge), p.offset), 1
    if kind == "huge costs":  # a slack that could only loosen rows
        A, Q = np.c_[p.A, integers(random, m, 0.6)], sp.block_diag([p.Q, [[0]]], "csc")
        cost = np.r_[p.c, 10.0 ** random.integers(9, 13)]
        return QP("", Q, cost, A, p.row_lower, p.row_upper, np.r_[p.lower, 0], np.r_[p.upper, inf], p.offset), 1
    return p, 1


def fault(seed):
    """(status, what is false about it or None)"""
    random, kind = np.random.default_rng([seed, 4]), KINDS[seed % len(KINDS)]
    plain, k = generate(random, kind)
    best = minimum(plain, k)
    p, factor = disguised(plain, kind if best < inf or kind != "huge costs" else "plain", random)
    data = p.Q, p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper, p.offset
    result = activeqp.solve(
        activeqp.Problem(*data, integrality=np.arange(p.c.size) < k), gap=1e-7, workers=1, node_limit=10_000
    )
    status, room = str(result.status), 1e-6 * (1 + abs(best))
    if best == inf:
        return status, None if status in ("infeasible", "inaccurate") else "it is infeasible"
    if result.bound / factor > best + room:
        return status, f"the bound is {result.bound / factor}, and the minimum {best}"
    if status == "inaccurate" or (status == "iteration_limit" and result.objective / factor >= best - room):
        return status, None
    if status != "optimal" or abs(result.objective / factor - best) > room:
        return status, f"the objective is {result.objective / factor}, and the minimum {best}"
    return status, "an integer is not whole" if np.any(result.x[:k] != result.x[:k].round()) else None


def run(seeds):
    """As `trial.run`, with one case for each seed."""
    counts, false, inaccurate = Counter(), [], []
    for seed in seeds:
        status, cause = fault(seed)
        counts[status, 0] += 1
        where = f"seed {seed} ({KINDS[seed % len(KINDS)]}): {status}"
        if cause:
            false.append(f"{where}, but {cause}")
        elif status == "inaccurate":
            inaccurate.append((0, where))
    return counts, false, inaccurate

"""Large problems against their own plain solve: on two threads, smaller, without a solution, and stopped."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import activeqp
from benchmarks import families
from benchmarks.problems import QP

inf = np.inf
STOPS = (0.05, 0.15, 0.3, 0.6)  # time limits, as shares of the whole solve
NEIGHBORS = 15  # on either side of the middle row, for a local conflict


def contradicted(p: QP, weights: np.ndarray, hair: float = 1e-3) -> activeqp.Problem:
    """With one more row: a combination of the others, asked to exceed by a hair the bound that they give it."""
    weights = np.where(np.isfinite(p.row_upper), weights, -weights)
    most = weights @ np.where(np.isfinite(p.row_upper), p.row_upper, p.row_lower)
    A = sp.vstack([p.A, sp.csr_array([p.A.T @ weights])])
    sides = np.r_[p.row_lower, most + hair * (1 + abs(most))], np.r_[p.row_upper, inf]
    return activeqp.Problem(p.Q, p.c, A, *sides, p.lower, p.upper)


def variants(p: QP) -> Iterator[tuple[str, activeqp.Problem]]:
    n, m, A = p.c.size, p.A.shape[0], sp.csr_array(p.A)
    one, other = (sp.csr_array(([1.0, 1.0], ([0, 0], pair)), (1, n)) for pair in ([0, n // 2], [1, n - 1]))
    sides = np.r_[p.row_lower, 3, -inf, -inf], np.r_[p.row_upper, inf, 1, 1]
    yield "infeasible", activeqp.Problem(p.Q, p.c, sp.vstack([A, one + other, one, other]), *sides, p.lower, p.upper)
    yield "local", contradicted(p, 1.0 * (abs(np.arange(m) - m // 2) <= NEIGHBORS))
    yield "diffuse", contradicted(p, np.random.default_rng(1).random(m))

    pair = sp.csc_array(([1.0, -1.0], ([0, 0], [0, 1])), (max(m, 1), 2))[:m]
    Q, bounds = sp.block_diag([p.Q, sp.csc_array((2, 2))]), (np.r_[p.lower, 0, 0], np.r_[p.upper, inf, inf])
    yield "unbounded", activeqp.Problem(Q, np.r_[p.c, 1, -2], sp.hstack([A, pair]), p.row_lower, p.row_upper, *bounds)

    rows = np.r_[np.arange(m), np.arange(0, m, 3)]
    yield "dependent", activeqp.Problem(p.Q, p.c, A[rows], p.row_lower[rows], p.row_upper[rows], p.lower, p.upper)

    curved = sp.diags_array(1.0 * (np.arange(n) % 10 != 7))
    yield "singular", activeqp.Problem(curved @ p.Q @ curved, p.c, A, p.row_lower, p.row_upper, p.lower, p.upper)

    equal = p.row_lower == p.row_upper
    yield "equalities", activeqp.Problem(p.Q, p.c, A[equal], p.row_lower[equal], p.row_upper[equal])


def seconds(problem: activeqp.Problem, **options: Any) -> float:
    start = time.perf_counter()
    activeqp.solve(problem, **options)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("families", nargs="*", default=[name for name in families.FAMILIES if name != "dense"])
    parser.add_argument("--size", type=int, default=300_000)
    arguments = parser.parse_args()
    columns = "s", "growth", "two threads", *dict(variants(families.generate("control", 20))), "late by s"
    print(f"| family | {' | '.join(columns)} |\n" + "|---" * (1 + len(columns)) + "|")
    for name in arguments.families:
        p = families.generate(name, arguments.size)
        plain, shared = seconds(p.problem()), seconds(p.problem(), workers=2)
        small = min(seconds(families.generate(name, arguments.size // 10).problem()) for _ in range(2))
        others = [seconds(problem, time_limit=10 * plain) / plain for _, problem in variants(p)]
        late = max(seconds(p.problem(), time_limit=share * plain) - share * plain for share in STOPS)
        cells = (f"{value:.2g}" for value in (plain, plain / small, plain / shared, *others, late))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

"""Nonnegative least squares against SciPy's nnls and BVLS, and one large sparse fit."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.optimize import lsq_linear, nnls

import activeqp
from benchmarks.timing import best_in_turns, best_time

SHAPES = ((200, 50), (500, 100), (1000, 300), (2000, 500), (5000, 1000))


def main() -> None:
    print("| C | data | activeqp s | nnls s | BVLS s | the faster over ours |\n" + "|---" * 6 + "|")
    for shape in SHAPES:
        random = np.random.default_rng(shape)
        for kind in ("normal", "positive"):
            C = random.normal(size=shape) if kind == "normal" else random.random(shape)
            d = C @ random.normal(0.2, 1, shape[1]) + random.normal(size=shape[0])
            runs = partial(activeqp.solve_least_squares, C, d, lower=0), partial(nnls, C, d)
            ours, first, second = best_in_turns(*runs, partial(lsq_linear, C, d, (0, np.inf), "bvls"))
            result, (x, _) = (run() for run in runs)
            if result.status != "optimal" or not np.allclose(result.x, x, atol=1e-8):
                raise SystemExit(f"the answers differ on {shape}, {kind}")
            times = " | ".join(f"{seconds:.2g}" for seconds in (ours, first, second))
            print(f"| {shape[0]} x {shape[1]} | {kind} | {times} | {min(first, second) / ours:.1f} |", flush=True)

    n, random = 100_000, np.random.default_rng(0)
    blur = sp.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(n, n))
    C = sp.vstack([blur, 0.1 * sp.eye_array(n)])
    d = np.r_[blur @ random.normal(size=n).clip(min=0) + 0.05 * random.normal(size=n), np.zeros(n)]
    seconds, result = best_time(partial(activeqp.solve_least_squares, C, d, lower=0))
    print(f"\nDeblurring, {n:,} unknowns: {result.status} in {seconds:.2f} s, KKT error {max(result.residuals):.0e}")


if __name__ == "__main__":
    main()

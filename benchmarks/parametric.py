"""Derivatives and paths beside their peers, whichever are installed.

python -m benchmarks.parametric
"""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import activeqp
from benchmarks import families

BATCH = 128


def timed(work: Callable[[], Any], repeats: int = 2) -> tuple[float, Any]:
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        found = work()
        best = min(best, time.perf_counter() - start)
    return best, found


def layers() -> dict[str, Callable[..., Any]]:
    """Each maps Q, c, G and h to x, for Gx <= h."""
    import torch

    from activeqp.interfaces.torch import solve

    none = torch.zeros(0, dtype=torch.float64)
    found: dict[str, Callable[..., Any]] = {"activeqp": lambda Q, c, G, h: solve(Q, c, G, None, h)}
    with suppress(ImportError):
        from qpth.qp import QPFunction

        found["qpth"] = lambda Q, c, G, h: QPFunction(verbose=-1)(Q, c, G, h, none, none)
    with suppress(ImportError):
        from proxsuite.torch.qplayer import QPFunction as Prox

        found["proxsuite"] = lambda Q, c, G, h: Prox()(Q, c, none, none, G, torch.full_like(h, -1e20), h)[0]
    return found


def race_layers(n: int) -> None:
    """The error is that of the first member's gradient in c, against central differences."""
    import torch

    random = np.random.default_rng(n)
    root, G = random.normal(size=(2, BATCH, n, n))
    Q, c, h = root @ root.mT / n + 0.1 * np.eye(n), random.normal(size=(BATCH, n)), random.random((BATCH, n))

    def total(cost: Any) -> float:
        return float(activeqp.solve(activeqp.Problem(Q[0], cost, G[0], None, h[0])).x.sum())

    expected = [(total(c[0] + step) - total(c[0] - step)) / 2e-6 for step in 1e-6 * np.eye(n)]
    for name, layer in layers().items():

        def gradient(layer: Any = layer) -> Any:
            data = [torch.tensor(part, requires_grad=True) for part in (Q, c, G, h)]
            layer(*data).sum().backward()
            return data[1].grad[0].numpy()

        seconds, found = timed(gradient, 3 if n < 100 else 1)
        print(f"layer, n = {n}: {name} {seconds:.3g} s, error {abs(found - expected).max():.0e}", flush=True)


def backward_share(family: str) -> None:
    solver = activeqp.Solver(families.generate(family, 100_000).problem())
    forward, backward = timed(solver.solve, 1)[0], timed(lambda: solver.vjp(x=1), 1)[0]
    print(f"{family}: solve {forward:.3g} s, first vjp {backward:.3g} s, share {backward / forward:.2f}")


def race_frontier(n: int = 500) -> None:
    from cvxcla import CLA

    random, budget = np.random.default_rng(0), np.ones((1, n))
    covariance, mean = np.cov(random.normal(size=(n, 2 * n))), random.random(n)
    box = {"lower_bounds": np.zeros(n), "upper_bounds": np.ones(n), "a": budget, "b": np.ones(1)}
    theirs, line = timed(lambda: CLA(mean=mean, covariance=covariance, **box))
    ours, path = timed(
        lambda: activeqp.solve_path(activeqp.Problem(covariance, None, budget, 1, 1, 0, 1), c=-mean, end=np.inf)
    )
    print(f"frontier: {path} in {ours:.3g} s; cvxcla {len(line.turning_points)} points in {theirs:.3g} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with suppress(ImportError):
        race_frontier()
    for kind in ("portfolio", "control", "obstacle", "variation"):
        backward_share(kind)
    with suppress(ImportError):
        for size in (10, 50, 200):
            race_layers(size)

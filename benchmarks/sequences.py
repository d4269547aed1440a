"""Time a step of a sequence of QPs that share Q and A, each solver reusing all that it can.

A file, or without any a generated family, gives 20 problems whose cost drifts by 1% a step.
A path such as mpc/LIPMWALK gives the recorded sequence of files that begin so.
"""

import argparse
import os
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import families, solvers
from benchmarks.problems import QP, kkt_error, load

GENERATED = {"dense": 30, "portfolio": 2000, "control": 800, "obstacle": 2500, "isotonic": 2000}
PARTS = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")
Stepper = tuple[Callable[[QP], Callable[[], Any]], Callable[[Any], solvers.Answer]]


def activeqp(first: QP) -> Stepper:
    import activeqp as lib

    Q, A = (first.Q.toarray(), first.A.toarray()) if first.c.size <= 100 else (first.Q, first.A)
    bounds = first.row_lower, first.row_upper, first.lower, first.upper
    solver = lib.Solver(lib.Problem(Q, first.c, A, *bounds))

    def stage(p: QP) -> Callable[[], Any]:
        def step() -> Any:
            solver.update(c=p.c, row_lower=p.row_lower, row_upper=p.row_upper)
            return solver.solve()

        return step

    return stage, lambda r: (str(r.status), r.x, r.y, r.z)


def daqp(first: QP) -> Stepper:
    import daqp as lib

    if first.c.size > 1000:
        raise MemoryError("too large for a dense solver")
    k = first.c.size if np.isfinite(np.r_[first.lower, first.upper]).any() else 0

    def bounds(p: QP) -> tuple[Any, Any]:
        return np.r_[p.upper[:k], p.row_upper].clip(max=1e30), np.r_[p.lower[:k], p.row_lower].clip(min=-1e30)

    model, (up, lo) = lib.Model(), bounds(first)
    Q, A = first.Q.toarray(order="C"), first.A.toarray(order="C")
    model.setup(Q, first.c, A, up, lo, np.where(lo == up, 5, 0).astype(np.intc))
    model.settings = {"primal_tol": solvers.TOLERANCE}

    def stage(p: QP) -> Callable[[], Any]:
        up, lo = bounds(p)
        return lambda: (model.update(f=p.c, bupper=up, blower=lo), model.solve())[1]

    return stage, solvers.daqp(first)[1]


def bqpd(first: QP, mode: int) -> Stepper:
    from benchmarks.bqpd import BQPD

    if first.c.size > 3000:
        raise MemoryError("the first solve takes too long")
    solver, n = BQPD(first), first.c.size
    solver.run(1)
    for _ in range(solvers.MOST_RESTARTS):
        if kkt_error(first, *solver.answer()[1:]) > solvers.TOLERANCE:
            solver.run(2)

    def stage(p: QP) -> Callable[[], Any]:
        solver.a[:n], solver.bl[n:], solver.bu[n:] = p.c, p.row_lower.clip(min=-1e20), p.row_upper.clip(max=1e20)
        return lambda: solver.run(mode)

    return stage, lambda _: solver.answer()


def piqp(first: QP) -> Stepper:
    run, read = solvers.piqp(first)
    solver, eq = run()[0], first.row_lower == first.row_upper

    def stage(p: QP) -> Callable[[], Any]:
        data = {"c": p.c, "b": p.row_upper[eq], "h_l": p.row_lower[~eq], "h_u": p.row_upper[~eq]}
        return lambda: (solver.update(**data), (solver, solver.solve()))[1]

    return stage, read


def recorded(path: Path) -> list[QP]:
    """An .npz file with the CSC patterns of Q and A, and for each part a row for every step, or one row for all."""
    with np.load(path) as file:
        data = dict(file)
    m, n = data["shape"]
    for name, height in (("Q", n), ("A", m)):
        pattern = data[f"{name}_indices"], data[f"{name}_indptr"]
        data[name] = [sp.csc_matrix((values, *pattern), (height, n)) for values in data[f"{name}_data"]]
    steps = max(len(data[part]) for part in PARTS)
    return [QP(path.stem, *(data[part][k % len(data[part])] for part in PARTS)) for k in range(steps)]


def drift(p: QP, seed: int, steps: int = 20) -> list[QP]:
    rng, size = np.random.default_rng(seed), np.abs(p.c).mean() or 1.0
    walk = np.cumsum(rng.uniform(-0.01, 0.01, (steps, p.c.size)), axis=0)
    return [p] + [replace(p, c=p.c + w * np.where(p.c != 0, np.abs(p.c), size * (p.Q.diagonal() > 0))) for w in walk]


def _time_steps(stepper: Callable[[QP], Stepper], problems: list[QP]) -> float:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    best, passes, end = np.full(len(problems), np.inf), 0, time.perf_counter() + 1
    while passes < 3 or time.perf_counter() < end:
        passes += 1
        try:
            stage, read = stepper(problems[0])
        except MemoryError:
            return np.inf
        for i, p in enumerate(problems):
            step, start = stage(p), time.perf_counter()
            out = step()
            best[i] = min(best[i], time.perf_counter() - start)
            _, x, y, z = read(out)
            if x is None or kkt_error(p, x, y, z) > 1e-6:
                return np.inf
    return float(best[1:].mean())


STEPPERS: dict[str, list[Callable[[QP], Stepper]]] = {
    "activeqp": [activeqp],
    "daqp": [daqp],
    "bqpd": [partial(bqpd, mode=mode) for mode in (2, 4, 6)],  # its best hot-start mode counts
    "piqp": [piqp],
}


def step_seconds(solver: str, problems: list[QP]) -> float:
    """Mean of each step's best time, over a second of passes and at least three; infinite if an answer is wrong."""
    times = [np.inf]
    for stepper in STEPPERS[solver]:
        with ProcessPoolExecutor(1) as pool, suppress(BrokenExecutor):
            times.append(pool.submit(_time_steps, stepper, problems).result())
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.sequences", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--solvers", nargs="+", choices=STEPPERS, default=list(STEPPERS))
    parser.add_argument("--rounds", type=int, default=1, help="turns for each solver, of which its best counts")
    arguments = parser.parse_args()
    names = solvers.installed(arguments.solvers)
    sequences = [
        drift(load(path), 0) if path.is_file() else [load(file) for file in sorted(path.parent.glob(f"{path.name}*"))]
        for path in arguments.paths
    ] or [drift(families.generate(name, n), 0) for name, n in GENERATED.items()]
    if not all(sequences):
        parser.error("a path matches no file")
    print(f"{'us a step':16}" + "".join(f"{name:>12}" for name in names))
    for problems in sequences:
        rounds = [[step_seconds(name, problems) for name in names] for _ in range(arguments.rounds)]
        times = "".join(f"{seconds * 1e6:12.1f}" for seconds in np.min(rounds, axis=0))
        print(f"{problems[0].name:16}{times}", flush=True)


if __name__ == "__main__":
    main()

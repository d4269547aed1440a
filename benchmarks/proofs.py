"""Race SCIP to a proved minimum, on nonconvex problems or those with integers. One thread and a process for each."""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpstrf
from scipy.sparse.csgraph import connected_components

import activeqp
from benchmarks.problems import find, load
from benchmarks.timing import geometric_mean

GAP, INTEGER_GAP = 1e-4, 1e-6
ROUNDING = 1e-5  # SCIP's points are feasible only to 1e-6


class Proof(NamedTuple):
    is_complete: bool
    objective: float
    bound: float
    seconds: float


def ours(path: Path, limit: float, workers: int = 1) -> Proof:
    problem, start = activeqp.read(path), time.perf_counter()
    options: dict[str, Any] = {"gap": INTEGER_GAP} if problem.integrality.any() else {"method": "global", "gap": GAP}
    result, sign = activeqp.solve(problem, time_limit=limit, workers=workers, **options), -1 if problem.maximize else 1
    return Proof(result.status == "optimal", sign * result.objective, sign * result.bound, time.perf_counter() - start)


def _squares(model: Any, x: list[Any], Q: Any) -> Any:
    """x'Qx/2 for a semidefinite Q as a sum of squares, the form that suits SCIP best."""
    from pyscipopt import quicksum

    block, diagonal, terms = connected_components(Q)[1], Q.diagonal(), []
    for members in (np.flatnonzero(block == k) for k in np.unique(block[diagonal > 0])):
        if members.size == 1:
            terms.append(diagonal[members[0]] / 2 * x[members[0]] ** 2)
            continue
        R, order, rank, _ = dpstrf(Q[members][:, members].toarray() / 2)
        for row in np.triu(R)[:rank]:
            y, least = model.addVar(lb=None), 1e-13 * np.abs(row).max()
            model.markDoNotAggrVar(y)
            model.markDoNotMultaggrVar(y)
            model.addCons(
                quicksum(r * x[j] for j, r in zip(members[order - 1], row, strict=True) if abs(r) > least) == y
            )
            terms.append(y * y)
    return quicksum(terms)


def scip(path: Path, limit: float) -> Proof:
    """With integers Q has to be semidefinite."""
    from pyscipopt import Model, quicksum

    p, whole = load(path), activeqp.read(path).integrality
    model, Q, A = Model(), sp.triu(p.Q, format="coo"), p.A.tocsr()
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": INTEGER_GAP if whole.any() else GAP})
    x = [
        model.addVar(vtype="C" if not w else "B" if (lo, up) == (0, 1) else "I", lb=max(lo, -1e20), ub=min(up, 1e20))
        for w, lo, up in zip(whole, p.lower, p.upper, strict=True)
    ]
    for i in np.flatnonzero(np.diff(A.indptr)):
        row = quicksum(a * x[j] for j, a in zip(A[i].indices, A[i].data, strict=True))
        model.addCons(max(p.row_lower[i], -1e20) <= (row <= min(p.row_upper[i], 1e20)))
    top = model.addVar(lb=0 if whole.any() else None)
    products = (q * x[i] * x[j] / (2 if i == j else 1) for i, j, q in zip(Q.row, Q.col, Q.data, strict=True))
    model.addCons((_squares(model, x, p.Q) if whole.any() else quicksum(products)) <= top)
    model.setObjective(top + quicksum(c * v for c, v in zip(p.c, x, strict=True)) + p.offset)
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    return Proof(model.getStatus() in ("optimal", "gaplimit"), model.getPrimalbound(), model.getDualbound(), seconds)


def _alone(prove: Callable[..., Proof], *arguments: Any) -> Proof:
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(prove, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.proofs", description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=10)
    parser.add_argument("--threads", action="store_true", help="race one thread against two, in place of SCIP")
    arguments = parser.parse_args()
    pairs = []
    for path in find(arguments.paths):
        one = _alone(ours, path, arguments.limit, 2 if arguments.threads else 1)
        other = _alone(ours if arguments.threads else scip, path, arguments.limit)
        pairs.append((one, other))
        cells = (f"{each.seconds:9.3f} s {'proved' if each.is_complete else 'open':6}" for each in (one, other))
        is_false = one.bound > other.objective + ROUNDING * (1 + abs(other.objective))
        print(f"{path.name:28}", *cells, "OUR BOUND IS ABOVE THEIR POINT" if is_false else "", flush=True)
    print("proved:", *(sum(each.is_complete for each in side) for side in zip(*pairs, strict=True)), "of", len(pairs))
    if ratios := [other.seconds / one.seconds for one, other in pairs if one.is_complete and other.is_complete]:
        print(f"their time over ours: {geometric_mean(ratios):.1f}, and {min(ratios):.2f} at the lowest")


if __name__ == "__main__":
    main()

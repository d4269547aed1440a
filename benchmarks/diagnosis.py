"""Race `diagnose` against the search of HiGHS for an irreducible infeasible set."""

import argparse
import time
from pathlib import Path

import highspy
import numpy as np

import activeqp
from benchmarks.problems import QP, find, load
from benchmarks.timing import best_time, geometric_mean


def highs(p: QP, limit: float) -> tuple[float, int]:
    """Seconds, and the number of rows and bounds in its set; 0 if it has found none."""
    solver, A = highspy.Highs(), p.A.tocsr()
    strategy = highspy.IisStrategy.kIisStrategyFromLp.value + highspy.IisStrategy.kIisStrategyIrreducible.value
    options = {"output_flag": False, "threads": 1, "iis_strategy": strategy, "iis_time_limit": limit}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.addVars(p.c.size, p.lower, p.upper)
    solver.addRows(A.shape[0], p.row_lower, p.row_upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    start = time.perf_counter()
    found = solver.getIis()[1]
    seconds = time.perf_counter() - start
    bounds = np.count_nonzero(np.array(found.col_bound_) != highspy.IisBoundStatus.kIisBoundStatusFree.value)
    return seconds, len(found.row_index_) + int(bounds) if found.valid_ and seconds < limit else 0


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=10)
    arguments = parser.parse_args()
    print(f"{'':12}{'our s':>9}{'size':>6}{'HiGHS s':>9}{'size':>6}")
    ratios = []
    for p in map(load, find(arguments.paths)):
        seconds, found = best_time(lambda p=p: activeqp.diagnose(p.problem(), arguments.limit))
        theirs, size = min(highs(p, arguments.limit) for _ in range(2))
        print(f"{p.name:12}{seconds:9.4f}{len(found.conflicts):6}{theirs:9.4f}{size:6}", flush=True)
        if size and found.irreducible:
            ratios.append(theirs / seconds)
    print(f"its time over ours on {len(ratios)}: {geometric_mean(ratios):.1f}, and {min(ratios):.2f} at the lowest")


if __name__ == "__main__":
    main()

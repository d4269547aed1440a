"""The methods of `solve_equality` against PIQP, on files with only equalities and free variables."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import activeqp
from benchmarks import solvers
from benchmarks.problems import find, kkt_error, load
from benchmarks.timing import best_in_turns


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.equality", description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--methods", nargs="+", default=["auto", "range-space", "kkt"])
    arguments = parser.parse_args()
    for p in map(load, find(arguments.paths)):
        fixed = (p.lower == p.upper).nonzero()[0]
        A = sp.vstack([p.A, sp.identity(p.c.size, format="csr")[fixed]], format="csc")
        b = np.r_[p.row_upper, p.upper[fixed]]
        for method in arguments.methods:
            run = partial(activeqp.solve_equality, p.Q, p.c, A, b, method)
            try:
                result = run()
            except ValueError as error:
                print(f"{p.name:10} {method:12} {error}")
                continue
            seconds, peer = best_in_turns(run, solvers.piqp(p)[0])
            y, z = result.y[: p.row_upper.size], np.zeros(p.c.size)
            z[fixed] = result.y[y.size :]
            error = kkt_error(p, result.x, y, z)
            print(f"{p.name:10} {method:12} {seconds:9.6f} s  error {error:.0e}  PIQP over ours {peer / seconds:.2f}")


if __name__ == "__main__":
    main()

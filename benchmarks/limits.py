"""Dense, three-dimensional and tiny problems, each beside what limits it: `python -m benchmarks.limits [CASE...]`.

A case whose baseline is not installed is skipped.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

import activeqp
from benchmarks import families, solvers
from benchmarks.timing import best_in_turns
from qpcore.probes.handles import LDLHandle
from qpcore.support.control import Control

Run = Callable[[], Any]
Case = tuple[str, Run, Run]  # the baseline's name, our run, and its run


def exact(result: activeqp.Result) -> activeqp.Result:
    if result.status != "optimal":
        raise SystemExit(f"not solved: {result.message}")
    return result


def portfolio(n: int = 2000) -> Case:
    """Long-only, with a sample covariance. The solve includes the test of convexity."""
    random = np.random.default_rng(0)
    returns = random.normal(size=(2 * n, 20)) @ random.normal(0.1, 0.3, (20, n)) + random.normal(size=(2 * n, n))
    Q, c = np.cov(returns.T), -0.1 * random.normal(size=n)

    def run() -> Any:
        return exact(activeqp.solve(activeqp.Problem(Q, c, np.ones((1, n)), 1, 1, lower=0)))

    return "one Cholesky", run, partial(scipy.linalg.cholesky, Q.T, lower=True, check_finite=False)


def kernel_svm(n: int = 3000) -> Case:
    from sklearn.svm import SVC

    random = np.random.default_rng(0)
    points = random.normal(size=(n, 10))
    labels = np.sign(points[:, 0] + points[:, 1] * points[:, 2] + 0.3 * random.normal(size=n))
    kernel = np.exp(-0.1 * cdist(points, points, "sqeuclidean"))
    Q = kernel * np.outer(labels, labels)

    def run() -> Any:
        return exact(activeqp.solve(activeqp.Problem(Q, -np.ones(n), labels[None], 0, 0, 0, 1), convex=True))

    return "libsvm", run, partial(SVC(kernel="precomputed", tol=1e-9).fit, kernel, labels)


def obstacle() -> Case:
    p = families.generate("solid", 26**3)
    run = solvers.activeqp(p)[0]
    return "PIQP", lambda: exact(run()), solvers.piqp(p)[0]


def threads() -> Case:
    p = families.generate("solid", 32**3)
    two, one = (solvers.activeqp(p, workers=count)[0] for count in (2, 1))
    return "one thread", lambda: exact(two()), one


def _factorization(workers: int) -> Run:
    Q, control = families.generate("solid", 32**3).Q, Control()
    control.workers = workers
    handle = LDLHandle(Q - sp.diags(Q.diagonal()), factorizations=12)
    return partial(handle.factorize, Q.diagonal(), control)


def factorization() -> Case:
    """Of the 32^3 Laplacian, once it is ordered."""
    from pypardiso import PyPardisoSolver

    upper, peer = sp.triu(families.generate("solid", 32**3).Q, format="csr"), PyPardisoSolver(mtype=2)

    def run_phase(phase: int) -> None:
        peer.set_phase(phase)
        peer._call_pardiso(upper, np.zeros((upper.shape[0], 1)))

    run_phase(11)  # the analysis
    return "PARDISO", _factorization(1), partial(run_phase, 22)


def threaded_factorization() -> Case:
    return "one thread", _factorization(2), _factorization(1)


def tiny() -> Case:
    import qpsolvers

    from activeqp.interfaces.qpsolvers import register

    register()
    random = np.random.default_rng(0)
    root, G = random.normal(size=(7, 7)), random.normal(size=(21, 7))
    run = partial(qpsolvers.solve_qp, root.T @ root + np.eye(7), 5 * random.normal(size=7), G, random.random(21))
    return "DAQP", partial(run, solver="activeqp"), partial(run, solver="daqp")


def nonnegative_fit() -> Case:
    random = np.random.default_rng((200, 50))
    C = random.random((200, 50))
    d = C @ random.normal(0.2, 1, 50) + random.normal(size=200)
    return "nnls", lambda: exact(activeqp.solve_least_squares(C, d, lower=0)), partial(nnls, C, d)


CASES: dict[str, Callable[[], Case]] = {
    case.__name__: case
    for case in (portfolio, kernel_svm, obstacle, factorization, threaded_factorization, threads, tiny, nonnegative_fit)
}


def main() -> None:
    print("| case | baseline | activeqp s | baseline s | its time over ours |\n" + "|---" * 5 + "|")
    for name in sys.argv[1:] or CASES:
        try:
            baseline, *runs = CASES[name]()
        except ImportError as error:
            print(f"| {name} | {error} |")
            continue
        ours, theirs = best_in_turns(*runs, seconds=3)
        print(f"| {name} | {baseline} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.2f} |", flush=True)


if __name__ == "__main__":
    main()

"""What surrounds the local search on a nonconvex problem: convexity on the equalities, convexifying, many starts."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from activeqp._options import Options
from activeqp._problem import to_scipy, vectors
from activeqp._result import STATIONARY, UNBOUNDED
from activeqp._types import Vector
from qpcore.matrix.definite import is_semidefinite
from qpcore.matrix.intake import read_matrix
from qpcore.methods.primal import Primal
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

DENSE_ORDER = 300  # up to which eigenvalues are computed outright
ROUNDING = 1e-12  # an eigenvalue above -ROUNDING times the size of its terms counts as zero
PENALTIES = (1e1, 1e3)  # larger ones would hide negative curvature under the tolerance of the test
MOST_FILL = 1e8  # products in forming A'A
GAMMA_PRECISION = 1e-3


def _semidefinite(matrix: Any, control: Control) -> bool:
    return is_semidefinite(read_matrix(matrix, "Q", -1), control)


def _row_sizes(A: Any) -> Any:
    """The largest entry of each row, or for a zero row a number whose square can still be divided by."""
    return np.maximum(abs(A).max(axis=1).toarray().ravel(), 1e-50)


def penalty_weights(Q: Any, A: Any) -> Any:
    """A'W, with the diagonal W that makes each row's part of A'WA as large as Q. None if A'WA would be
    empty or too full. Where Q is definite on the null space of A, Q plus a multiple of A'WA is definite."""
    if not A.nnz or np.sum(np.diff(A.indptr) ** 2.0) > 100 * (A.nnz + Q.nnz) + MOST_FILL:
        return None
    return A.T @ sp.diags_array(abs(Q).max() / _row_sizes(A) ** 2)


def is_convex_on_equalities(model: Model, control: Control) -> bool:
    """Whether Q is shown to be semidefinite on the null space of the equalities and fixed variables."""
    _, lower, upper = vectors(model)
    n, equal = model.n, lower == upper
    if not equal.any():
        return False
    free = np.flatnonzero(~equal[:n])
    unit = sp.diags_array(np.frombuffer(Scaled(model).units())[free])
    Q = unit @ sp.csr_array(to_scipy(model.Q))[free][:, free] @ unit
    A = sp.csr_array(to_scipy(model.A))[np.flatnonzero(equal[n:])][:, free] @ unit
    if not Q.nnz or _semidefinite(Q, control):
        return True
    if not A.nnz:
        return False
    if max(A.shape) <= DENSE_ORDER:
        A = sp.diags_array(1 / _row_sizes(A)) @ A
        Z, Q = scipy.linalg.null_space(A.toarray()), Q.toarray()
        size = np.sqrt(np.einsum("ij,ij->j", abs(Z), abs(Q) @ abs(Z)) + ROUNDING * abs(Q).max())
        return bool(np.all(np.linalg.eigvalsh(Z.T @ Q @ Z / np.outer(size, size)) >= -ROUNDING))
    weighted = penalty_weights(Q, sp.csr_array(A))
    return weighted is not None and any(_semidefinite(Q + size * (weighted @ A), control) for size in PENALTIES)


def convexified(model: Model, control: Control) -> tuple[Model, float]:
    """The model with Q + gamma I, and gamma: 0, or within GAMMA_PRECISION above the least that makes it convex."""
    if is_semidefinite(model.Q, control):
        return model, 0.0
    Q = to_scipy(model.Q)
    identity = np.eye(model.n) if model.Q.is_dense else sp.eye_array(model.n)
    high = float((abs(Q).sum(axis=1) - abs(Q.diagonal()) - Q.diagonal()).max())  # Gershgorin's bound suffices
    low = max(-float(Q.diagonal().min()), 1e-16 * high)
    if model.n <= DENSE_ORDER:
        estimate = -float(np.linalg.eigvalsh(sp.csr_array(Q).toarray())[0]) * (1 + 1e-8)
        if low <= estimate < high and _semidefinite(Q + estimate * identity, control):
            low = high = estimate
    while high > low * (1 + GAMMA_PRECISION) and not control.stopped():
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _semidefinite(Q + middle * identity, control) else (middle, high)
    return model.updated(..., ..., ..., ..., ..., Q + high * identity, ...), high


def best_of_many(model: Model, control: Control, options: Options, dense: bool, first: Solution) -> Solution:
    """The best of `first` and `starts - 1` more local searches. Threads change neither starts nor winner."""
    workers = min(options.workers or os.cpu_count() or 1, options.starts - 1)
    parts = [control.part() for _ in range(workers)]

    def search(worker: int) -> tuple[tuple[float, int], Solution]:
        primal = Primal(Scaled(model), dense, options.rule, False)
        best = (first.objective, 0), first
        for number in range(1 + worker, options.starts, workers):
            if parts[worker].stopped():
                break
            x0 = _random_point(model, first.x, np.random.default_rng([options.seed, number]))
            answer = primal.solve(model, parts[worker], new_start(model.n, model.m, x0, "x0", None, None))
            assert answer is not None
            if answer.status == UNBOUNDED:
                return (-np.inf, number), answer
            if answer.status <= STATIONARY and answer.objective < best[0][0]:
                best = (answer.objective, number), answer
        return best

    with ThreadPoolExecutor(workers) as pool:
        searches = [pool.submit(search, worker) for worker in range(workers)]
        try:
            while wait(searches, timeout=0.05).not_done:
                control.stopped()  # calls the observer, and so lets it stop the searches
        except BaseException as error:
            control.interrupt(error)
    for part in parts:
        control.absorb(part)
    control.finish()
    return min((future.result() for future in searches), key=lambda found: found[0])[1]


def _random_point(model: Model, center: Vector, random: np.random.Generator) -> Vector:
    """A random corner of the box, whose open sides are closed near `center`. Phase 1 then makes it feasible."""
    _, lower, upper = vectors(model)
    reach = (abs(center) + (abs(center).mean() or 1.0)) * random.exponential(1.0, model.n)
    low = np.where(np.isfinite(lower[: model.n]), lower[: model.n], center - reach)
    high = np.where(np.isfinite(upper[: model.n]), upper[: model.n], center + reach)
    return np.where(random.random(model.n) < 0.5, low, high)

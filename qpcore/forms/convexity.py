"""Making an indefinite Q convex: by a penalty on the equalities, which changes no solution, or by a shift."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.matrix.intake import read_matrix
from qpcore.matrix.storage import Matrix
from qpcore.problem.arrays import by_rows, scale_factors, to_scipy, vectors
from qpcore.problem.model import Model
from qpcore.support.control import Control

DENSE_ORDER = 300  # up to which eigenvalues are computed outright
ZERO_EIGENVALUE = 1e-12  # beside the size of its terms
PENALTIES = (1e0, 1e1, 1e3)  # larger ones would hide negative curvature under the tolerance of the test
FILL_RATIO = 30  # products in forming A'A, for each entry of the data, ...
MOST_FILL = 4e6  # ... and how many more if the rows that those allow are not enough
GAMMA_PRECISION = 1e-3
LEAST_ROUNDING, ROUNDING_STEP = 1e-10, 4


def _semidefinite(matrix: Any, control: Control) -> bool:
    return is_semidefinite(read_matrix(matrix, "Q", -1), control)


def _normalized(A: Any) -> Any:
    """The diagonal matrix that brings the largest entry of each row to 1."""
    most = abs(A).max(axis=1).toarray().ravel()
    return sp.diags_array(1 / np.where(most > 0, most, 1))


def _could_be_convex(model: Model) -> bool:
    _, lower, upper = vectors(model)
    return bool((lower == upper).any()) and not model.has_free_negative_curvature()


def _penalties(model: Model, control: Control) -> tuple[float, ...]:
    """Curvature that comes of rounding is so slight that the least penalty mends it, and the others could hide it."""
    return PENALTIES[:1] if is_nearly_semidefinite(model.Q, control) else PENALTIES


def penalized(model: Model, control: Control) -> Model | None:
    """A convex model with the same objective and multipliers y on the feasible set, or None.

    Fixed variables leave Q, and rho |W(Ax - b)|^2 / 2 is added for the equalities. If Q is definite on their
    null space, some rho makes it so everywhere (Debreu's lemma). Rows that would fill A'A in are left out.
    """
    if not _could_be_convex(model):
        return None
    c, lower, upper = vectors(model)
    n, fixed = model.n, (lower == upper)[: model.n]
    free, origin = sp.diags_array(np.where(fixed, 0.0, 1.0)), np.where(fixed, lower[:n], 0)
    Q, A = by_rows(model.Q), by_rows(model.A)
    pull = Q @ origin
    c, offset, Q = c + free @ pull, model.offset + origin @ pull / 2, free @ Q @ free
    if fixed.any() and is_semidefinite((convex := model.updated(c, Q=Q, offset=offset)).Q, control):
        return convex

    scale = sp.diags_array(scale_factors(model)[:n])
    for rows in _affordable_rows(A, np.flatnonzero((lower == upper)[n:]), A.nnz + Q.nnz):
        held, b = A[rows] @ free, lower[n + rows] - A[rows] @ origin
        if not held.nnz:
            continue
        weights = _normalized(held @ scale) * abs(scale @ Q @ scale).max() ** 0.5
        held, b = weights @ held, weights @ b
        gram = held.T @ held
        for rho in _penalties(model, control):
            hessian = Q + rho / 2 * (gram + gram.T)
            convex = model.updated(c - rho * (held.T @ b), Q=hessian, offset=offset + rho * (b @ b) / 2)
            if is_semidefinite(convex.Q, control):
                return convex
    return None


def _affordable_rows(A: Any, rows: Any, entries: int) -> Iterator[Any]:
    """The shortest, as long as A'A stays as sparse as the data. Then, if that takes in more, as many as can be
    afforded at all."""
    rows = rows[np.argsort(np.diff(A.indptr)[rows], kind="stable")]
    fill = np.cumsum(np.diff(A.indptr)[rows] ** 2.0)
    for count in np.unique(np.searchsorted(fill, [FILL_RATIO * entries, FILL_RATIO * entries + MOST_FILL], "right")):
        yield rows[:count]


def is_convex_on_equalities(model: Model, control: Control) -> bool:
    """Whether Q is shown to be semidefinite on the null space of the equalities and fixed variables.
    Q remembers the last verdict, which a hot start would otherwise pay for at every solve."""
    if not _could_be_convex(model):
        return False
    _, lower, upper = vectors(model)
    equal, known = lower == upper, model.Q.semidefinite_on
    if known is not None and known[0] is model.A and np.array_equal(known[1], equal):
        return known[2]
    verdict = _test_null_space(model, np.flatnonzero(~equal[: model.n]), np.flatnonzero(equal[model.n :]), control)
    if not control.stopped():
        model.Q.semidefinite_on = model.A, equal, verdict
    return verdict


def _test_null_space(model: Model, free: Any, rows: Any, control: Control) -> bool:
    """By eigenvalues if the problem is small. Otherwise by a penalty, which a full Q gets without a sparse copy."""
    small = max(free.size, rows.size) <= DENSE_ORDER
    if not (small or (model.Q.is_full and rows.size <= free.size)):
        return penalized(model, control) is not None
    if not small and rows.size < DENSE_ORDER and not _test_null_space(model, free[:DENSE_ORDER], rows, control):
        return False  # a rounded Q of low rank already fails with all but a few variables held
    scale = scale_factors(model)[free]
    Q, A = _dense_part(model.Q, free, free), _dense_part(model.A, rows, free) * scale
    Q *= scale
    Q *= scale[:, None]
    if not Q.any() or not A.any():
        return _semidefinite(Q, control)
    A /= abs(A).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    if small:
        return _semidefinite(Q, control) or _has_no_negative_eigenvalue(Q, A)
    gram = (max(Q.max(), -Q.min()) * A.T) @ A
    return any(_semidefinite(Q + rho * gram, control) for rho in _penalties(model, control))


def _has_no_negative_eigenvalue(Q: Any, A: Any) -> bool:
    """Of Z'QZ, where the columns of Z are an orthonormal basis of the null space of A."""
    # Most problems fail by far, as a Cholesky factorization of PQP shows. P = I - YY' projects on the null space.
    _, singular, basis = np.linalg.svd(A)
    rank = np.sum(singular > max(A.shape) * np.finfo(float).eps * singular[0])
    Y, Z = basis[:rank].T, basis[rank:].T
    coupling = Q @ Y
    coupling = (coupling - Y @ (Y.T @ coupling) / 2) @ Y.T
    margin = 2 * ZERO_EIGENVALUE * len(Q) * abs(Q).max()
    if scipy.linalg.lapack.dpotrf(Q - coupling - coupling.T + margin * np.eye(len(Q)), overwrite_a=True)[1]:
        return False
    size = np.sqrt(np.einsum("ij,ij->j", abs(Z), abs(Q) @ abs(Z)) + ZERO_EIGENVALUE * abs(Q).max())
    return bool(np.all(np.linalg.eigvalsh(Z.T @ Q @ Z / np.outer(size, size)) >= -ZERO_EIGENVALUE))


def _dense_part(matrix: Matrix, rows: Any, columns: Any) -> Any:
    """A new array, which the caller may overwrite."""
    whole = to_scipy(matrix)
    if not matrix.is_dense and matrix.height * matrix.width > DENSE_ORDER**2:
        return whole[:, columns][rows].toarray()
    return (whole if matrix.is_dense else whole.toarray()).take(rows, axis=0).take(columns, axis=1)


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
    return model.updated(Q=Q + high * identity), high


def with_rounding_removed(model: Model, control: Control) -> Model:
    """A nearly semidefinite Q with each diagonal entry raised by the same small share: the least power of
    ROUNDING_STEP that leaves it safely definite. Unlike a multiple of I, that does not depend on the units of x."""
    Q = to_scipy(model.Q)
    raised = sp.diags_array(np.where(Q.diagonal() > 0, Q.diagonal(), abs(Q).sum(axis=0)))
    share = LEAST_ROUNDING
    while not _semidefinite(Q + share * raised, control) and share < 1 and not control.stopped():
        share *= ROUNDING_STEP
    return model.updated(Q=Q + 2 * share * raised)

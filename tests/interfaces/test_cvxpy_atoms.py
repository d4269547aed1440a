"""Random CVXPY models over the atoms that reduce to a QP, against Clarabel."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy")

from activeqp.interfaces.cvxpy import ActiveQP  # noqa: E402

PIECEWISE_LINEAR = [
    lambda e: cp.sum(cp.abs(e)),
    lambda e: cp.sum(cp.pos(1 - e)),
    lambda e: cp.sum(cp.maximum(e, -2 * e, 0.5)),
    cp.norm1,
    cp.norm_inf,
    lambda e: cp.sum_largest(e, 2),
    cp.tv,
]
ATOMS = [
    *PIECEWISE_LINEAR,
    lambda e: cp.sum(cp.huber(e, 0.7)),
    cp.sum_squares,
    lambda e: cp.quad_form(e, np.eye(e.size) + 1),
]
ATTRIBUTES = [{}, {}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-0.3, 0.4]}, {"bounds": [None, 0.2]}]


def model(seed):
    """Strictly convex, so that x is unique, and feasible at 0."""
    random = np.random.default_rng(seed)
    n = int(random.choice([3, 8, 60]))
    x, b = cp.Variable(n, **ATTRIBUTES[random.integers(len(ATTRIBUTES))]), cp.Variable()
    weight, target = cp.Parameter(nonneg=True, value=0.5), cp.Parameter(n, value=random.normal(size=n))

    def affine(rows):
        M = random.normal(size=(rows, n))
        M = sp.csr_array(M * (random.random(M.shape) < 3 / n)) if random.random() < 0.5 else M
        e = M @ x + 0.1 * random.normal(size=rows) + b * random.integers(2)
        return cp.multiply(random.choice([-1, 1, 2], rows), e) if random.random() < 0.5 else e

    terms = [ATOMS[k](affine(2 * n)) for k in (seed % len(ATOMS), *random.integers(len(ATOMS), size=2))]
    goal = cp.sum_squares(x - target) + b**2 + weight * terms[0] + (terms[1] + terms[2]) / n
    limited = PIECEWISE_LINEAR[random.integers(len(PIECEWISE_LINEAR))](affine(4))
    x.value, b.value = np.zeros(n), 0.0
    constraints = [limited <= limited.value + 0.3, random.normal(size=n) @ x <= 0.1, random.normal(size=n) @ x == b]
    return cp.Problem(cp.Minimize(goal) if seed % 3 else cp.Maximize(-goal), constraints), x, weight, target


@pytest.mark.parametrize("seed", range(60))
def test_values_and_duals_agree_with_clarabel(seed):
    (ours, x, *parameters), (theirs, expected, *its_parameters) = model(seed), model(seed)
    for _ in range(2):
        ours.solve(solver=ActiveQP())
        theirs.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        assert ours.status == "optimal" and ours.value == pytest.approx(theirs.value, rel=1e-7, abs=1e-7)
        assert_allclose(x.value, expected.value, atol=1e-4)
        assert_allclose(*([float(c.dual_value) for c in problem.constraints] for problem in (ours, theirs)), atol=2e-3)
        for parameter in (*parameters, *its_parameters):
            parameter.value = 1.3 * parameter.value

"""Big-M costs and penalties excuse no other variable."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from activeqp import Problem, solve
from benchmarks.problems import column_error
from tests.support import as_arrays, every_way


@every_way
@pytest.mark.parametrize("huge", [1e9, 1e11, 1e16])
@pytest.mark.parametrize("seed", [0, 20])
def test_forbidden_pairs(way, huge, seed):
    k, random = 8, np.random.default_rng(seed)
    costs = 10 * random.random((k, k))
    costs[(random.random((k, k)) < 0.5) & ~np.eye(k, dtype=bool)] = huge
    problem = Problem(
        None, costs.ravel(), np.r_[np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))], 1, 1, 0
    )
    result = solve(problem, **way)
    assert result.status == "optimal" and result.objective == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert column_error(as_arrays(problem), result.x, result.y, result.z) <= 1e-9


@every_way
def test_a_penalty_that_has_to_be_paid(way):
    result = solve(Problem(np.diag([1.0, 1, 0]), [1, 2, 1e12], [[1, 1, 1]], 5, None, 0, [1, 2, np.inf]), **way)
    assert result.status == "optimal" and result.x.tolist() == pytest.approx([1, 2, 2])

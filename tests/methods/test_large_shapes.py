"""Shapes of large problems that must not end in a dense null space."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings

from activeqp import Problem, solve
from tests.campaign.generator import double_integrator
from tests.support import assert_exact, assert_farkas, assert_ray, randoms

FEW_ITERATIONS = 150  # one constraint at a time would take thousands


def calibration(random, n, groups=8):
    """Survey weights near 1 with given totals for two partitions, so that one row depends on the others."""
    columns = np.tile(np.arange(n), 2)
    rows = np.r_[random.integers(groups, size=n), groups + random.integers(groups, size=n)]
    A = sp.csc_array((np.ones(2 * n), (rows, columns)))
    totals = A @ np.clip(random.lognormal(0.2, 0.6, n), 0.3, 1.4)
    return Problem(sp.diags_array(random.uniform(0.5, 2, n)), -np.ones(n), A, totals, totals, 0.3, 1.4)


@settings(max_examples=10)
@given(randoms)
def test_a_diagonal_hessian_with_few_dependent_rows(random):
    problem = calibration(random, 5000)
    result = solve(problem)
    assert_exact(problem, result)
    assert result.backend == "separable" and result.objective == pytest.approx(solve(problem, "block").objective)


def test_totals_that_cannot_be_met():
    p = calibration(np.random.default_rng(0), 5000)
    problem = Problem(p.Q, p.c, p.A, 2 * p.row_lower, 2 * p.row_upper, p.lower, p.upper)
    assert_farkas(problem, result := solve(problem))
    assert result.iterations < FEW_ITERATIONS


@pytest.mark.parametrize("steps", [1500, 5000])
def test_a_long_chain_of_equalities(steps):
    A, b = double_integrator(steps, 0.01), np.eye(1, 2 * steps)[0]
    problem = Problem(sp.diags_array(np.r_[np.tile([1.0, 0, 0], steps - 1), 1, 1e4, 1e4]), None, A, b, b)
    assert_exact(problem, solve(problem, iteration_limit=FEW_ITERATIONS))


def test_a_ray_beside_a_large_null_space():
    random, n = np.random.default_rng(0), 6000
    Q, row = sp.diags_array(np.r_[random.uniform(1, 2, n), 0, 0]), np.r_[random.uniform(0.1, 1, n), 1, -1]
    problem = Problem(Q, np.r_[np.zeros(n), 1, -2], [row], 100 * n, 100 * n, lower=0)
    assert_ray(problem, solve(problem, iteration_limit=FEW_ITERATIONS))

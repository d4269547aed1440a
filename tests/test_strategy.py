"""What `auto` tries first, and when it hands over."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from tests.support import assert_exact, inf


def scattered(random, height, width, per_row):
    """A matrix without structure, whose factors fill in."""
    return sp.random(height, width, per_row / width, "csc", random_state=random, data_rvs=random.standard_normal)


def standard_lp(random, A):
    right = A @ random.random(A.shape[1])
    return Problem(None, random.random(A.shape[1]), A, right, right, lower=0)


@pytest.mark.parametrize(("shift", "method"), [(2, "primal"), (-2, "block")])
def test_heavy_fill_goes_to_the_primal_method_while_the_null_space_is_small(shift, method):
    random, n = np.random.default_rng(0), 1000
    root = scattered(random, n, n, 3)
    problem = Problem(root.T @ root + 0.01 * sp.eye(n), random.normal(size=n) + shift, lower=0)
    result = solve(problem)
    assert_exact(problem, result)
    assert result.method == method
    solver = Solver(problem)
    assert_exact(problem, solver.solve())
    solver.update(c=-problem.c)
    assert_exact(solver.problem, solver.solve())


def test_the_budget_ends_a_basis_factorization_that_fills_in():
    random = np.random.default_rng(0)
    problem = standard_lp(random, scattered(random, 700, 1400, 14))
    result = solve(problem)
    assert_exact(problem, result)
    assert result.iterations == solve(problem, "block").iterations  # not one primal step


def test_the_budget_ends_the_opening_of_a_large_null_space():
    random, k = np.random.default_rng(0), 2500
    A = sp.hstack([scattered(random, k + 9, k, 2), sp.eye(k + 9)])
    Q, lower = sp.diags(np.r_[np.ones(k), np.zeros(k + 9)]), np.r_[0, np.full(2 * k + 8, -inf)]
    problem = Problem(Q, random.normal(size=2 * k + 9), A, 0, 0, lower=lower)
    result = solve(problem)
    assert_exact(problem, result)
    assert result.method == "block"


def test_the_budget_counts_the_steps_of_the_dense_backend():
    random = np.random.default_rng(0)
    problem = standard_lp(random, random.normal(size=(250, 500)))
    result = solve(problem)
    assert_exact(problem, result)
    assert result.method == "block"

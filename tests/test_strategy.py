"""What `auto` tries first, and when it hands over."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from tests.support import assert_exact, assert_farkas, assert_ray, inf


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


def semidefinite_problem(seed):
    """Too large for the dense methods. It may have dependent rows, and be infeasible or unbounded."""
    random = np.random.default_rng(seed)
    n = int(random.integers(420, 750))
    m = int(n * random.choice([0, 0.1, 0.5, 0.9]))
    root = scattered(random, int(n * random.choice([0.02, 0.3, 1])), n, random.choice([3, 8]))
    A = scattered(random, m, n, random.choice([4, 14])).tocsr()
    b = A @ np.maximum(random.normal(size=n), 0)
    if m and seed % 3 == 0:
        A, b = sp.vstack([A, A[:5] + A[5:10]]), np.r_[b, b[:5] + b[5:10] + seed % 2]
    width = np.where(random.random(b.size) < random.choice([0.3, 1]), 0, 0.1)
    c = random.normal(size=n) + random.choice([0, 2])
    lower = np.where(random.random(n) < random.choice([0, 0.3]), -inf, 0)
    return Problem(root.T @ root, c, A, b, b + width, lower, random.choice([inf, 5]))


@pytest.mark.parametrize("seed", [*range(1, 10), 202])  # the last has a ray with entries of very different sizes
def test_every_route_ends_in_a_proof(seed):
    problem = semidefinite_problem(seed)
    result = solve(problem)
    {"optimal": assert_exact, "infeasible": assert_farkas, "unbounded": assert_ray}[result.status](problem, result)

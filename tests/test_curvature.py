"""The block method on indefinite problems, against dense eigenvalues."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from benchmarks import families
from benchmarks.problems import load
from tests.campaign import everyday
from tests.support import assert_exact, assert_ray, public


def test_the_verdict_agrees_with_dense_eigenvalues():
    verdicts = []
    for seed in range(60):
        case = everyday.indefinite(np.random.default_rng(seed))
        result = solve(case.p.problem(), method="block")
        assert everyday.fault(case, result) is None, seed
        verdicts.append((result.method, result.status))
    assert verdicts.count(("block", "local_optimal")) > 30


@pytest.mark.parametrize("rows", [0, 1])
def test_it_leaves_a_saddle(rows):
    n = 900
    problem = Problem(sp.diags(np.r_[-1.0, -1, np.ones(n - 2)]), None, np.ones((rows, n)), 0, 0, -1, 1)
    result = solve(problem, method="block", x0=np.zeros(n), warm_start=np.zeros(n + rows, int))
    assert (result.method, result.status) == ("block", "local_optimal") and result.objective < -0.99


def test_a_ray_needs_no_dense_null_space():
    n = 40_000
    problem = Problem(sp.diags(np.r_[-1.0, np.ones(n - 1)]), np.ones(n), np.ones((1, n)), 0, 0)
    assert_ray(problem, solve(problem))


def test_a_large_null_space_goes_the_block_way_and_starts_hot():
    p = families.generate("laplacian", 90**2)
    solver = Solver(p.problem())
    first = solver.solve()
    solver.update(c=1.001 * p.c)
    second = solver.solve()
    assert_exact(solver.problem, second)
    assert first.method == second.method == "block" and first.status == second.status == "local_optimal"
    assert second.refactorizations < first.refactorizations / 3


def test_starts_reach_other_minimizers():
    problem = Problem(-sp.diags(np.arange(1.0, 7)), np.full(6, -0.1), lower=-2, upper=1)
    one, many = (solve(problem, method="block", x0=np.ones(6), starts=starts) for starts in (1, 30))
    assert many.method == "block" and many.objective < one.objective - 1


def test_a_pass_goes_on_while_an_interface_creeps():
    """For dozens of iterations the errors hardly fall and Q needs no shift, but the objective does fall."""
    result = solve(families.generate("laplacian", 160**2).problem(), iteration_limit=3500)
    assert (result.status, result.method) == ("local_optimal", "block") and result.objective < -160


@public("cutest_nonconvex/BLOCKQP3-1005*")
def test_a_vertex_that_the_inertia_cannot_judge_goes_to_the_primal_method(path):
    problem = load(path).problem()
    alone, helped = solve(problem, method="block"), solve(problem)
    assert (alone.status, helped.status, helped.method) == ("stationary", "local_optimal", "primal")
    assert_exact(problem, helped)

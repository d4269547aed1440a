"""Shapes of large problems that must not end in a dense null space."""

import threading
from itertools import groupby

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from activeqp._pipeline.strategy import strategy_for
from activeqp._run import run
from benchmarks import families
from benchmarks.scale import variants
from qpcore.driver.driver import Driver
from qpcore.driver.workspace import Workspace
from tests.campaign.generator import double_integrator
from tests.support import assert_exact, assert_ray, inf

FEW_ITERATIONS = 150  # one constraint at a time would take thousands


@pytest.mark.parametrize("steps", [1500, 5000])
def test_a_long_chain_of_equalities(steps):
    A, b = double_integrator(steps, 0.01), np.eye(1, 2 * steps)[0]
    problem = Problem(sp.diags_array(np.r_[np.tile([1.0, 0, 0], steps - 1), 1, 1e4, 1e4]), None, A, b, b)
    assert_exact(problem, solve(problem, iteration_limit=FEW_ITERATIONS))


def test_a_ray_beside_a_large_null_space():
    random, n = np.random.default_rng(0), 6000
    Q, row = sp.diags_array(np.r_[random.uniform(1, 2, n), 0, 0]), np.r_[random.uniform(0.1, 1, n), 1, -1]
    problem = Problem(Q, np.r_[np.zeros(n), 1, -2], [row], 100 * n, 100 * n, lower=0)
    assert_ray(problem, solve(problem, "block", iteration_limit=FEW_ITERATIONS))


def test_a_ray_is_kept_when_its_point_is_too_far_out_to_be_feasible():
    p = families.generate("control", 4000)
    pair = sp.csc_array(([1.0, -1], ([0, 0], [0, 1])), (p.A.shape[0], 2))
    Q, bounds = sp.block_diag([p.Q, sp.csc_array((2, 2))]), (np.r_[p.lower, 0, 0], np.r_[p.upper, inf, inf])
    problem = Problem(Q, np.r_[p.c, 1, -2], sp.hstack([p.A, pair]), p.row_lower, p.row_upper, *bounds)
    assert_ray(problem, result := solve(problem, "block"))
    assert result.iterations < 3 * solve(p.problem(), "block").iterations


@pytest.mark.parametrize("family", ["portfolio", "control", "svm", "obstacle"])
def test_threads_change_no_bit_and_do_not_outlive_the_solve(family):
    problem, before = families.generate(family, 30_000).problem(), threading.active_count()
    one, three = solve(problem), solve(problem, workers=3)
    assert one.status == "optimal" and threading.active_count() == before
    assert (one.x.tobytes(), one.y.tobytes()) == (three.x.tobytes(), three.y.tobytes())


def test_a_solve_ends_where_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    problem = families.generate("control", 30_000).problem()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert solve(problem, workers=2).x.tobytes() == solve(problem).x.tobytes()


def test_dual_steps_on_factors_in_parts():
    p = families.generate("control", 60_000)
    solver = Solver(p.problem())
    solver.solve()
    solver.update(c=1.0001 * p.c)
    assert_exact(solver.problem, result := solver.solve())
    assert result.method == "dual"


def test_after_its_time_limit_a_large_solve_sets_nothing_up():
    problem, workspace = families.generate("control", 30_000).problem(), Workspace()
    driver = Driver(strategy_for(), True, workspace)
    result = run(driver, problem, problem._model, time_limit=0)
    assert result.status == "time_limit" and workspace.block is None and np.isfinite(result.residuals).all()
    assert_exact(problem, run(driver, problem, problem._model))


@pytest.mark.parametrize("method", ["auto", "block"])
@pytest.mark.parametrize("seed", range(3))
def test_long_dependent_rows_that_agree_only_to_rounding(method, seed):
    random, n = np.random.default_rng(seed), 100_000
    groups = [random.integers(count, size=n) for count in (2, 6, 50)]
    A, design = sp.vstack([sp.csr_array((np.ones(n), (g, np.arange(n)))) for g in groups]), random.lognormal(5, 0.6, n)
    totals = A @ (design * np.exp(sum(random.normal(0, 0.3, 50)[g] for g in groups)).clip(0.55, 1.9))
    problem = Problem(sp.diags_array(1 / design), -np.ones(n), A, totals, totals, 0.5 * design, 2 * design)
    assert_exact(problem, result := solve(problem, method))
    assert result.iterations < (12 if method == "auto" else 25)


def test_a_ray_through_a_network_of_equalities():
    problem = dict(variants(families.generate("dispatch", 30_000)))["equalities"]
    assert_ray(problem, result := solve(problem))
    assert result.iterations <= 5  # of the presolved form alone


@pytest.fixture(scope="module")
def course_of_a_classifier():
    seen = []
    assert solve(families.generate("svm", 50_000).problem(), callback=seen.append).status == "optimal"
    return seen


def test_duals_that_are_too_large_are_not_inflated(course_of_a_classifier):
    objectives = [now.objective for now in course_of_a_classifier if np.isfinite(now.objective)]
    assert max(objectives) < 20 * objectives[-1]


def test_with_many_bounds_the_crossover_waits_for_a_small_error(course_of_a_classifier):
    phases = [phase for phase, _ in groupby(now.phase for now in course_of_a_classifier)]
    assert phases.count("optimality") <= 2

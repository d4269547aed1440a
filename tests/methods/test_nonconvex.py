import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from activeqp import Problem, solve
from tests.support import assert_exact, assert_ray, every_way, randoms


@every_way
@pytest.mark.parametrize("n", [1, 5, 300])
def test_from_the_top_of_a_dome_it_reaches_a_vertex(way, n):
    result = solve(Problem(-2 * sp.eye_array(n), np.zeros(n), lower=-1, upper=1), x0=np.zeros(n), **way)
    assert (result.status, result.objective) == ("local_optimal", -n)


@every_way
def test_curvature_that_only_a_combination_of_edges_has(way):
    saddle = np.array([[0.0, 1], [1, 0]])
    assert solve(Problem(saddle, [0, 0], lower=-1, upper=1), **way).objective == -1
    assert solve(Problem(-saddle, [0, 0], lower=0, upper=1), **way).objective == -1
    assert_ray(Problem(saddle, [0, 0]), solve(Problem(saddle, [0, 0]), **way))
    all_at_once = Problem(20 * np.eye(30) - np.ones((30, 30)), np.zeros(30), lower=0, upper=1)
    assert solve(all_at_once, **way).objective == pytest.approx(-150)


def test_zero_multipliers_are_decided_when_they_can_be_and_admitted_when_not():
    def at_the_origin(Q):
        return solve(Problem(Q, np.zeros(len(Q)), lower=0, upper=1)).status

    horn = 1 - 2 * (abs(np.arange(5)[:, None] - np.arange(5)) % 3 == 1)  # copositive, but for no simple reason
    assert at_the_origin(np.array([[0, 1], [1, 0]])) == at_the_origin(horn) == "local_optimal"
    assert at_the_origin(np.kron(np.eye(4), horn)) == "stationary"


@every_way
@pytest.mark.parametrize("n", [2, 800])
def test_convex_on_the_equalities_is_optimal(way, n):
    Q, A = sp.diags_array(np.tile([2.0, -1], n // 2)), sp.kron(sp.eye_array(n // 2), [[1, -1]])
    problem = Problem(Q, np.ones(n), A, 0, 0, -5, 5)
    result = solve(problem, **way)
    assert result.status == "optimal"
    assert_allclose(result.x, -2)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@given(random=randoms)
def test_the_convexity_test_does_not_depend_on_scale(form, random):
    n = random.choice([3, 20, 120])
    root = random.normal(size=(n - 1, n)) * (random.random((n - 1, n)) < 3 / n) + np.eye(n - 1, n)
    scale = np.diag(10 ** random.uniform(-6, 6, n))
    for shift, status in ((0, "optimal"), (1e-6, "local_optimal")):
        Q = scale @ (root.T @ root - shift * np.eye(n)) @ scale
        assert solve(Problem(form(Q), np.ones(n), lower=0)).status == status


@pytest.mark.parametrize("n", [10, 500])
def test_convexify_adds_just_enough_and_only_when_asked(n):
    Q = sp.diags_array([1.0, 0.5, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem, least = Problem(Q, np.ones(n), lower=-1, upper=1), -np.linalg.eigvalsh(Q.toarray())[0]
    result = solve(problem, convexify=True)
    assert result.status == "optimal" and least <= result.gamma <= 1.002 * least
    assert_exact(Problem(Q + result.gamma * sp.eye_array(n), np.ones(n), lower=-1, upper=1), result)
    assert solve(problem).gamma == solve(Problem(Q + 2 * sp.eye_array(n), np.ones(n)), convexify=True).gamma == 0


def test_many_starts_are_repeatable_and_claim_no_global_optimum():
    random = np.random.default_rng(1)
    half = random.normal(size=(40, 40))
    problem = Problem(half + half.T, random.normal(size=40), np.ones((1, 40)), 15, 15, 0, 1)
    results = [solve(problem, starts=60, seed=7, workers=workers) for workers in (1, 2, 5)]
    assert_exact(problem, results[0])
    assert results[0].status == "local_optimal" and results[0].objective < solve(problem).objective
    for other in results[1:]:
        assert_array_equal(other.x, results[0].x)


def test_an_iteration_limit_binds_all_starts_together_whatever_the_workers():
    random = np.random.default_rng(0)
    half = random.normal(size=(60, 60))
    problem = Problem(half + half.T, random.normal(size=60), lower=-1, upper=1)
    results = [solve(problem, starts=40, workers=workers, iteration_limit=300) for workers in (1, 2, 8)]
    assert {result.iterations for result in results} == {300} and len({result.objective for result in results}) == 1
    assert results[0].objective < solve(problem).objective

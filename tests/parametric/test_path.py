"""Paths against single solves, and against the programs that trace special ones."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from activeqp import Problem, solve, solve_path
from tests.campaign.generator import bounds_around, integers
from tests.support import assert_exact, inf, randoms

VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


def degenerate_case(random):
    """Small integers, so that ties, dependent rows and jumps are common. It has a solution at t = 0."""
    n, m = random.integers(1, 9), random.integers(0, 8)
    root, A, x = integers(random, (random.integers(0, n + 2), n)), integers(random, (m, n)), integers(random, n)
    lower, upper, w = bounds_around(random, np.r_[x, A @ x])
    Q = root.T @ root
    data = dict(zip(VECTORS, (-(Q @ x + w[:n] + A.T @ w[n:]), lower[n:], upper[n:], lower[:n], upper[:n]), strict=True))
    drift = integers(random, n, random.choice([0, 0.7]))
    below, above = (
        np.r_[drift, A @ drift] + s * abs(integers(random, n + m, 0.3)) for s in (random.choice([-1, 1]), 1)
    )
    slopes = integers(random, n, random.choice([0, 1, 1])), below[n:], above[n:], below[:n], above[:n]
    return {"Q": Q, "A": A, **data}, dict(zip(VECTORS, slopes, strict=True))


@pytest.mark.parametrize("backend", ["sparse", "dense"])
def test_against_single_solves(backend):
    seen = set()

    @settings(max_examples=300)
    @given(randoms)
    def check(random):
        (data, slopes), end = degenerate_case(random), random.choice([3, inf])
        path = solve_path(Problem(**data), **slopes, end=end, backend=backend)
        seen.add(str(path.status))

        def problem_at(t):
            return Problem(**data | {name: data[name] + t * slopes[name] for name in VECTORS})

        times = path.breakpoints
        assert times[0] == 0 and np.all(np.diff(times) > 0) and all(path.at(t).success for t in times)
        if path.status != "optimal":
            assert solve(problem_at(times[-1] + 1e-4)).status == path.status
        elif end == inf:
            times = np.r_[times, times[-1] + 50]
        for first, last in pairwise(times):
            points = first + (last - first) * np.array([0.01, 0.3366667, 0.6633333, 0.99])
            values = [solve(problem_at(t)).objective for t in points]
            assert abs(np.diff(values, 3)) <= 1e-5 * (1 + np.ptp(values))  # quadratic, so no breakpoint is missing
            assert_exact(problem_at(points[1]), path.at(points[1]))

    check()
    assert seen == {"optimal", "infeasible", "unbounded"}


def test_the_lasso_against_lars():
    lars_path = pytest.importorskip("sklearn.linear_model").lars_path
    random = np.random.default_rng(0)
    X, y = random.normal(size=(60, 25)) + random.normal(size=(60, 1)), random.normal(size=60)
    alphas, _, coefficients = lars_path(X, y, method="lasso")
    both = np.c_[X, -X]
    path = solve_path(Problem(both.T @ both / 60, alphas[0] - both.T @ y / 60, lower=0), c=-1, end=alphas[0])
    assert_allclose(alphas[0] - path.breakpoints, alphas, atol=1e-10)
    found = np.array([path.at(t).x for t in path.breakpoints])
    assert_allclose(found[:, :25] - found[:, 25:], coefficients.T, atol=1e-8)


def test_a_frontier_against_the_critical_line_algorithm():
    CLA = pytest.importorskip("cvxcla").CLA
    random, n = np.random.default_rng(0), 40
    covariance, mean, budget = np.cov(random.normal(size=(n, 100))), random.random(n), np.ones((1, n))
    theirs = CLA(
        mean=mean, covariance=covariance, lower_bounds=np.zeros(n), upper_bounds=np.ones(n), a=budget, b=np.ones(1)
    )
    path = solve_path(Problem(covariance, None, budget, 1, 1, 0, 1), c=-mean, end=inf)
    corners = np.array([path.at(t).x for t in path.breakpoints])
    distances = abs(corners[:, None] - [point.weights for point in theirs.turning_points]).max(axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-8


def test_a_maximization_and_a_limit():
    problem = Problem(-np.eye(30), -np.arange(1.0, 31), lower=0, maximize=True)
    whole, part = solve_path(problem, c=1, end=inf), solve_path(problem, c=1, end=inf, iteration_limit=45)
    assert_allclose(whole.breakpoints, np.arange(31))
    assert part.status == "iteration_limit" and 1 < part.breakpoints.size < 20
    assert_allclose(part.at(2.5).x[:3], [1.5, 0.5, 0])


@pytest.mark.parametrize(
    ("Q", "keywords", "cause"), [(-1, {}, "not convex"), (1, {"end": -1}, "end"), (1, {"upper": [1, 2]}, "upper")]
)
def test_refusals(Q, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        solve_path(Problem([[Q]], [0]), **keywords)


def test_idle_huge_bounds_change_no_breakpoint():
    random = np.random.default_rng(0)
    root, direction = random.normal(size=(30, 20)), random.normal(size=20)
    plain, huge = (
        solve_path(Problem(root.T @ root, np.ones(20), lower=0, upper=most), c=direction, end=50)
        for most in (None, 1e12)
    )
    assert huge.status == "optimal" and plain.breakpoints.size > 5
    assert huge.breakpoints == pytest.approx(plain.breakpoints)


def test_a_lasso_path_claims_nothing_from_beyond_its_end():
    random = np.random.default_rng(11)
    X, y = 0.1 * random.normal(size=(20, 40)) + random.normal(size=(20, 1)), random.normal(size=20)
    Z, largest = np.c_[X, -X], abs(X.T @ y).max()
    path = solve_path(Problem(Z.T @ Z, largest - Z.T @ y, lower=0), c=-1, end=largest)
    assert path.status == "optimal" and path.at(largest).objective == pytest.approx(-y @ y / 2)


def test_an_svm_path_leaves_its_degenerate_start():
    random = np.random.default_rng(0)
    labels = np.where(np.arange(90) < 30, 1.0, -1)
    Z = (random.normal(size=(90, 3)) + labels[:, None]) * labels[:, None]
    data = Z @ Z.T, -np.ones(90), [labels], 0, 0, 0
    path = solve_path(Problem(*data, 0), upper=1, end=10)
    assert path.status == "optimal"
    assert path.at(1).objective == pytest.approx(solve(Problem(*data, 1)).objective)


def test_a_path_begins_at_the_first_t_with_a_solution():
    path = solve_path(Problem([[1]], [-5], [[1]], row_lower=2, upper=0), upper=1, end=9)
    assert path.status == "optimal" and path.breakpoints == pytest.approx([2, 5, 9])
    assert path.at(3).x == pytest.approx([3])


def test_both_sides_of_a_jump():
    path = solve_path(Problem(None, [1], lower=0, upper=3), c=-1, end=2)
    assert [path.at(1, side=side).x[0] for side in ("left", "right")] == [0, 3]

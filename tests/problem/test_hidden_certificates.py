"""Points so far out of scale with the data that the relative KKT check alone would pass them."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve, solve_least_squares
from qpcore.driver.outcomes import RAY
from qpcore.problem.evidence import verify
from qpcore.problem.solution import new_start
from tests.support import assert_exact, assert_farkas, assert_ray, every_way, inf

DIFFERENCE = [[1, -1], [-2, 2]]


def parallel_rows(gap):
    """1 + gap <= x0 - x1 <= 1, with a cost that sends both variables to 1e11."""
    return Problem(1e-6 * np.eye(2), [-1e5, -1e5], DIFFERENCE, [1 + gap, -2], inf)


def valley(slope):
    """Q vanishes along (1, 1, 0), on which the cost has this slope. A fixed variable makes the gradient 1e9."""
    Q = 1e9 * np.array([[1, -1, 1], [-1, 1, -1], [1, -1, 2]])
    return Problem(Q, [1 + slope, -1, 0], lower=[0, 0, 1], upper=[inf, inf, 1])


@every_way
def test_a_remote_minimizer_does_not_hide_a_gap(way):
    assert_farkas(parallel_rows(1e-5), solve(parallel_rows(1e-5), **way))
    assert_exact(parallel_rows(-1e-5), solve(parallel_rows(-1e-5), **way))


@every_way
def test_zeros_with_rounding_errors_are_no_gap(way):
    problem = Problem(np.eye(2), [-1, -2], DIFFERENCE, [1e-17, 3e-17], [1e-17, 3e-17])
    assert_exact(problem, solve(problem, **way))


def test_a_gap_is_found_in_a_sequence():
    solver = Solver(parallel_rows(-1.0))
    assert solver.solve().status == solver.solve().status == "optimal"
    solver.update(row_lower=[1 + 1e-5, -2])
    assert_farkas(solver.problem, solver.solve())


@every_way
@pytest.mark.parametrize("x0", [None, [1e12, 1e12, 1]])
def test_a_large_gradient_does_not_hide_a_slope(way, x0):
    assert_ray(valley(-1e-3), solve(valley(-1e-3), x0=x0, **way))
    assert_exact(valley(1e-3), solve(valley(1e-3), x0=x0, **way))


@pytest.mark.parametrize("method", ["auto", "block"])
def test_a_remote_fit_hides_neither(method):
    result = solve_least_squares(np.eye(2), [1e11, 1e11], DIFFERENCE, [1 + 1e-5, -2], method=method)
    assert result.status == "infeasible" and result.certificate[0] == pytest.approx(2 * result.certificate[1])
    result = solve_least_squares([[1, -1], [2, -2]], [1e14, -1e14], c=[-1e-3, 0], method=method)
    assert result.status == "unbounded" and result.certificate[0] == result.certificate[1] > 0


def test_no_claim_is_made_if_a_limit_ends_the_search():
    steps = solve(valley(-1e-3)).iterations
    assert {str(solve(valley(-1e-3), iteration_limit=k).status) for k in range(steps)} == {"iteration_limit"}


def is_ray(model, x, ray):
    candidate = new_start(model.n, model.m, x, "x", None, None)
    candidate.set_ray(ray)
    candidate.outcome = RAY
    return verify(model, candidate)


def test_a_direction_that_is_only_nearly_flat_is_no_ray():
    model = Problem(1e9 * np.array([[1, -1], [-1, 1]]), [1, -1])._model
    for x in ([1, 0], [0, 0]):  # the error in the direction meets a steep gradient, or c alone
        assert not is_ray(model, x, [1, 1 + 1e-8])
    saddle = Problem([[0, 1], [1, 0]], [0, 0])._model
    assert is_ray(saddle, [0, -1], [1, 0])


@pytest.mark.parametrize("seed", range(10))
def test_a_conflict_whose_violation_dies_away_along_a_band(seed):
    """A smooth spline has to pass near 40 points, and three of its coefficients are capped far below one of them."""
    random, n = np.random.default_rng(seed), 40
    A, D = (sp.diags_array(row, offsets=[0, 1, 2], shape=(n, n + 2)) for row in ([1 / 6, 2 / 3, 1 / 6], [1.0, -2, 1]))
    heights, upper = 10 * np.sin(np.arange(n) / 9) + random.standard_normal(n), np.full(n + 2, inf)
    k = random.integers(n)
    upper[k : k + 3] = heights[k] - 5
    problem = Problem(D.T @ D, None, A, heights - 0.5, heights + 0.5, upper=upper)
    assert_farkas(problem, solve(problem))

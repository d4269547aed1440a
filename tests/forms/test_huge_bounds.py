"""Huge bounds that stand for "none", and points that are large only by cancellation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from activeqp import Problem, Solver, solve, solve_least_squares
from benchmarks import families
from benchmarks.problems import load
from qpcore.driver.outcomes import SOLVED
from qpcore.problem.evidence import verify
from qpcore.problem.solution import new_start
from tests.support import assert_exact, assert_farkas, assert_ray, every_way, inf, public

every_size = pytest.mark.parametrize("huge", [1e9, 1e12, 1e15, 1e18])
A, B = np.array([[-2.0, 2, 2, 0], [2, -1, -1, 1]]), np.array([4.0, -1])


def valley(huge):
    """The objective is x0^2 - 3 x0 - 5 with x0 <= 1, and flat along (0, 1, -1, 0)."""
    return Problem(np.diag([2.0, 0, 0, 0]), [4, -4, -4, 3], A, B, B, [0, 0, -huge, 0], huge)


def boxed(p, huge):
    return replace(
        p, **{key: getattr(p, key).clip(-huge, huge) for key in ("row_lower", "row_upper", "lower", "upper")}
    )


@every_way
@every_size
@pytest.mark.parametrize("remote_start", [False, True])
def test_x_does_not_run_off_to_an_idle_bound(way, huge, remote_start):
    result = solve(valley(huge), x0=[1, huge, -huge, 0] if remote_start else None, **way)
    assert result.status == "optimal" and result.objective == pytest.approx(-7)
    assert_allclose(A @ result.x, B, atol=1e-5)


@every_way
@every_size
def test_idle_bounds_change_no_bit_and_no_step_cold_or_hot(way, huge):
    p = families.generate("lasso", 40)
    plain, bounded = Solver(p.problem(), **way), Solver(boxed(p, huge).problem(), **way)
    for factor in (1, 0.9):
        plain.update(c=factor * p.c)
        bounded.update(c=factor * p.c)
        one, other = plain.solve(), bounded.solve()
        assert other.success and (one.x.tobytes(), one.iterations) == (other.x.tobytes(), other.iterations)


@every_way
@every_size
def test_a_huge_bound_that_is_needed_holds(way, huge):
    by_ray = Problem(None, [-1, 0, 1], [[1, -1, 0]], 0, 0, [-1e19, -1e19, 0], [1e19, huge, 1e19])
    by_row = Problem(np.eye(2), [-4 * huge, 0], [[1, 0]], -huge, 2 * huge, -1e19, 1e19)
    for problem, x in ((by_ray, [huge, huge, 0]), (by_row, [2 * huge, 0])):
        solver = Solver(problem, **way)
        for result in (solver.solve(), solver.solve()):
            assert_exact(problem, result)
            assert_allclose(result.x, x)


@every_way
def test_certificates_survive_idle_bounds(way):
    infeasible = Problem(None, [1, 1], [[0.1, 0.3], [0.3, 0.9]], [1, -1e18], [1e18, 2], -1e18, 1e18)
    assert_farkas(infeasible, solve(infeasible, **way))
    unbounded = Problem(np.diag([1.0, 0]), [1, -1], lower=-1e18, upper=[1e18, inf])
    assert_ray(unbounded, solve(unbounded, **way))


@pytest.mark.parametrize("method", ["auto", "block"])
def test_a_far_point_that_is_feasible_only_to_rounding_starts_no_ray(method):
    problem = Problem(None, [1, 1], [[0.1, 0.3], [0.3, 0.9]], [1, -inf], [inf, 2])
    assert_farkas(problem, solve(problem, method=method))


def trade(c, huge):
    return Problem(None, c, [[1, 2]], 3, inf, [-huge, -huge], [huge, huge])


@every_way
def test_a_bound_that_was_active_in_the_last_solve_is_idle_in_this_one(way):
    solver = Solver(trade([2, 2], 1e16), **way)
    assert solver.solve().x[0] == -1e16
    solver.update(c=[1, 2])
    result = solver.solve()
    assert result.objective == pytest.approx(3) and abs(result.x).max() < 10


@pytest.mark.parametrize(("far", "passes"), [(0, True), (1e15, False)])
def test_the_check_refuses_an_objective_that_is_lost_in_cancellation(far, passes):
    candidate = new_start(2, 0, [far + 1, -far], "x", None, None)
    candidate.outcome = SOLVED
    assert verify(Problem(np.ones((2, 2)), [-1, -1])._model, candidate) == passes


def test_a_fit_ignores_idle_bounds():
    assert solve_least_squares([[1, 1], [2, 2]], [1, 2], lower=-1e18, upper=1e18).residual_norm < 1e-12


@pytest.mark.parametrize(("far", "passes"), [(0, True), (1e5, True), (1e12, False), (1e18, False)])
def test_the_check_takes_no_evidence_from_cancellation(far, passes):
    candidate = new_start(4, 2, [1, 3 + far, -far, 0], "x", [0, 0, 0, -1, -1, -1], [0, 0, 0, 0, 1, -2])
    candidate.outcome = SOLVED
    assert verify(valley(inf)._model, candidate) == passes


def test_a_large_x_that_the_data_demands_passes():
    n = 300
    chain = np.eye(n - 1, n) - np.eye(n - 1, n, 1) / 1.1
    result = solve(
        Problem(None, np.zeros(n), chain, 0, 0, np.r_[1e3, np.full(n - 1, -inf)], np.r_[1e3, np.full(n - 1, inf)])
    )
    assert result.status == "optimal" and result.x[-1] == pytest.approx(1e3 * 1.1 ** (n - 1))


@public("netlib/*.mat", lambda path: path.stat().st_size < 40_000)
def test_netlib_in_a_huge_box(path):
    p = load(path)
    expected = solve(p.problem()).objective
    for huge in (1e10, 1e18):
        result = solve(boxed(p, huge).problem())
        assert result.status == "optimal" and result.objective == pytest.approx(expected, rel=1e-9)


@every_way
def test_a_start_far_along_a_flat_direction_does_not_spoil_the_objective(way):
    """That start is an exact solution, but x'Qx is all rounding there."""
    far = [2.0**40 + 3, 3 * 2.0**40 + 2, 2.0**41 + 7]
    rows = np.array([[3.0, -1, 0], [2, 0, -1]])
    residuals = rows @ far
    result = solve(Problem(rows.T @ rows, -rows.T @ residuals), x0=far, warm_start=[0, 0, 0], **way)
    assert result.status == "optimal" and result.objective == pytest.approx(-residuals @ residuals / 2)

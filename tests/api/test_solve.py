"""Statuses, starts, limits and the log."""

import json
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import activeqp
from activeqp import Problem, solve
from benchmarks import families
from tests.support import (
    WAYS,
    assert_exact,
    assert_farkas,
    assert_ray,
    every_way,
    inf,
    randoms,
    small_problem,
)

HARD_CASES = json.loads((Path(__file__).parent.parent / "data" / "hard_small_cases.json").read_text())


@every_way
@pytest.mark.parametrize("case", HARD_CASES, ids=lambda case: case["name"])
def test_hard_small_case(case, way):
    problem = Problem(*(case[key] for key in ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")))
    result = solve(problem, **way)
    {"optimal": assert_exact, "infeasible": assert_farkas, "unbounded": assert_ray}[case["status"]](problem, result)
    if case["status"] == "optimal":
        assert result.status in ("optimal", "local_optimal")
        assert result.objective == pytest.approx(case["objective"], rel=1e-9)


@every_way
def test_the_result_describes_the_solution(way):
    result = solve(small_problem(), **way)
    assert result.status is activeqp.Status.OPTIMAL and result.certificate is None
    assert_allclose([*result.x, *result.y, result.objective], [1.4, 1.7, -0.8, 0, 0, -6.45])
    assert_array_equal(result.working_set, [0, 0, -1, 0, 0])
    assert result.method == way.get("method", "dual") and result.refactorizations >= 1
    assert max(result.residuals) < 1e-13 and result.solve_time == sum(result.times.values()) > 0
    assert "optimal" in repr(result) and "-6.45" in repr(result)


@pytest.mark.parametrize("name", families.FAMILIES)
def test_methods_and_pricing_rules_agree_on_each_family(name):
    p = families.generate(name, 60 if name == "dense" else 300)
    ways = [*WAYS.values(), *({"method": "primal", "pricing": rule} for rule in ("dantzig", "devex"))]
    results = [solve(q.problem(), **way) for way in ways for q in (p, p.shuffled(1))]
    for result in results[::2]:
        assert_exact(p, result)
    assert_allclose([result.objective for result in results], results[0].objective, rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in families.FAMILIES if name != "dense"])
def test_large_problems_go_to_a_method_with_few_iterations_and_restart_in_one_step(name):
    p = families.generate(name, 21_000)
    result = solve(p.problem())
    assert_exact(p, result)
    assert (result.method, result.backend) == ("dual", "separable") or result.method == "block"
    assert solve(p.problem(), warm_start=result).iterations == 1


@every_way
def test_the_same_input_gives_the_same_bits(way):
    problem = families.generate("portfolio", 200).problem()
    one, two = solve(problem, **way), solve(problem, **way)
    assert (one.x.tobytes(), one.y.tobytes(), one.iterations) == (two.x.tobytes(), two.y.tobytes(), two.iterations)


@every_way
def test_crossed_bounds_are_infeasible_and_named(way):
    result = solve(Problem(np.eye(2), [0, 0], lower=[0, 3], upper=[1, 2]), **way)
    assert result.status == "infeasible" and "x[1] >= 3 and variable x[1] <= 2" in result.message
    result = solve(Problem(None, [0], [[1]], 5, 4, row_names=["demand"]), **way)
    assert [str(conflict) for conflict in result.conflicts] == ["row demand >= 5", "row demand <= 4"]
    assert solve(Problem(None, [1], lower=inf), **way).status == "infeasible"


@every_way
def test_a_zero_row_with_rounding_dust_on_its_right_is_no_contradiction(way):
    problem = Problem(np.eye(2), [1, 1], [[0, 0], [1, 1]], None, [-3e-18, -4])
    assert_allclose(solve(problem, **way).x, [-2, -2])


@every_way
def test_rates_whose_squares_overflow_do_not_stop_the_pricing(way):
    A = [[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1e308, 0], [1, 0, 0, 3]]
    Q = np.diag([2.0, 1, 0, 0]) + 0.5 * (np.eye(4, k=1) + np.eye(4, k=-1)) * np.outer(*[[1, 1, 0, 0]] * 2)
    bounds = [-inf, -2, -inf, 1], [4, inf, 6.5, inf], [1, -inf, -inf, 0], [1, 3, inf, inf]
    result = solve(Problem(Q, [-3, -2, 1, 0], A, *bounds), time_limit=20, **way)
    assert result.status in ("unbounded", "inaccurate")


def test_large_infeasible_and_unbounded_problems_get_certificates_from_the_block_method():
    n = 30_000
    p = families.generate("isotonic", n)
    p.lower[100], p.upper[-100] = 2, 1
    result = solve(p.problem())
    assert_farkas(p, result)
    assert result.method == "block"
    p = families.generate("isotonic", n)
    p.Q, p.c[n // 2 :] = sp.diags(1.0 * (np.arange(n) < n // 2)), -1
    result = solve(p.problem())
    assert_ray(p, result)
    assert result.method == "block"


@every_way
@given(random=randoms)
def test_any_start_is_repaired(way, random):
    p = families.generate("portfolio", 30, int(random.integers(5)))
    problem = p.problem()
    sides, x0 = random.integers(-1, 2, problem.n + problem.m), 10 * random.normal(size=problem.n)
    for start in ({"warm_start": sides}, {"x0": x0}, {"warm_start": sides, "x0": x0}):
        assert_exact(p, solve(problem, **start, **way))


@every_way
@pytest.mark.parametrize("source", WAYS.values(), ids=WAYS)
def test_any_methods_result_warm_starts_any_other(source, way):
    problem = families.generate("dense", 40).problem()
    first = solve(problem, **source)
    for start in (first, first.working_set):
        again = solve(problem, warm_start=start, **way)
        assert again.iterations <= 1 and again.objective == pytest.approx(first.objective, rel=1e-12)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "simplex"}, ValueError, "method must be one of"),
        ({"method": "block", "backend": "dense"}, ValueError, "has no dense backend"),
        ({"time_limit": np.nan}, ValueError, "time_limit"),
        ({"iteration_limit": 1.5}, ValueError, "iteration_limit"),
        ({"starts": 0}, ValueError, "starts"),
        ({"timelimit": 1}, TypeError, "did you mean 'time_limit'"),
        ({"x0": [1]}, ValueError, "x0 must be a vector of length 2"),
        ({"x0": [1, inf]}, ValueError, r"x0\[1\]"),
        ({"warm_start": [0, 0, 2, 0, 0]}, ValueError, r"warm_start\[2\]"),
        ({"warm_start": solve(Problem([[1]], [1]))}, ValueError, "warm_start has 1 variables"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        solve(small_problem(), **options)


@every_way
def test_limits_claim_nothing(way):
    problem = families.generate("dense", 50).problem()
    result = solve(problem, iteration_limit=3, **way)
    assert (result.status, result.iterations) == ("iteration_limit", 3) and np.isfinite(result.x).all()
    assert solve(problem, time_limit=0, **way).status == "time_limit"
    assert_exact(problem, solve(problem, warm_start=result, **way))


@pytest.fixture(scope="module")
def slow_problem():
    """Minutes of work for the primal method, and one long factorization after another for the block method."""
    random, n = np.random.default_rng(0), 30_000
    edges = sp.coo_array((np.ones(3 * n), random.integers(0, n, (2, 3 * n))), shape=(n, n))
    graph = (edges + edges.T).tocsr()
    return Problem(sp.diags_array(graph.sum(axis=1) + 1) - graph, random.normal(size=n), lower=-0.3)


@pytest.mark.parametrize("method", ["primal", "block"])
def test_time_limit_and_callback_stop_a_long_solve(slow_problem, method):
    assert solve(slow_problem, method, time_limit=0.05).status == "time_limit"
    seen = []
    result = solve(slow_problem, method, callback=lambda progress: seen.append(progress) or len(seen) == 3)
    assert result.status == "interrupted" and len(seen) == 3


def test_a_long_dense_factorization_can_be_stopped():
    seen, problem = [], families.generate("control", 5000).problem()
    result = solve(problem, backend="dense", callback=lambda progress: seen.append(progress.phase) or len(seen) == 3)
    assert result.status == "interrupted" and seen == ["setup"] * 3
    assert not result.x.any()


@pytest.mark.parametrize("method", ["primal", "block"])
def test_ctrl_c_raises_and_leaves_the_solver_working(slow_problem, method):
    """The block method may end within any fixed delay, so its timer starts with its iterations."""
    key = threading.Timer(0.5 if method == "primal" else 0.02, signal.raise_signal, [signal.SIGINT])

    def start_timer(progress):
        if progress.phase != "setup" and key.ident is None:
            key.start()

    callback = start_timer if method == "block" else None
    solver = activeqp.Solver(slow_problem, method=method, time_limit=60, callback=callback)
    if method == "primal":
        key.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        solver.solve()
    assert caught.value.result.status == "interrupted"
    solver.update(Q=None, c=np.ones(slow_problem.n))
    assert_allclose(solver.solve().x, -0.3)


def test_an_error_in_the_callback_reaches_the_caller():
    def fail(progress):
        raise LookupError(progress.phase)

    with pytest.raises(LookupError, match="prediction"):
        solve(small_problem(), "block", callback=fail)


@every_way
def test_the_log_shows_iterations_and_is_silent_unless_asked(way, capsys):
    problem = families.generate("dense", 30).problem()
    solve(problem, **way)
    assert capsys.readouterr().out == ""
    result = solve(problem, verbose=True, **way)
    lines = capsys.readouterr().out.splitlines()
    assert "iteration" in lines[1] and len(lines) > 5
    assert lines[-2].split()[:2] == ["end", str(result.iterations)] and lines[-1].startswith("optimal")


def convex_fit(n, frequency):
    """The nearest convex sequence. Its edges are ramps of length n, and its bases have condition numbers near n^2."""
    data = np.linspace(0, 1, n) ** 2 + 0.1 * np.sin(frequency * np.arange(n))
    return Problem(sp.identity(n), -data, sp.diags([1.0, -2, 1], [0, 1, 2], shape=(n - 2, n)), 0)


@pytest.mark.parametrize("frequency", [1, 8 / 7])
def test_a_reduced_hessian_that_has_lost_its_digits_is_rebuilt(frequency):
    problem = convex_fit(8000, frequency)
    assert_exact(problem, solve(problem, "primal", iteration_limit=1500))


def test_a_warm_start_on_a_band_selects_a_tame_basis():
    problem = convex_fit(2000, 1)
    result = solve(problem, "primal", warm_start=solve(problem, "block"), iteration_limit=5)
    assert_exact(problem, result)


def test_the_range_space_form_is_given_up_where_it_fills_in():
    p = families.generate("lasso", 1000)  # 400 columns of 40 entries make A Q^-1 A' full
    result = solve(p.problem(), "block")
    assert_exact(p, result)
    assert result.backend == "kkt"

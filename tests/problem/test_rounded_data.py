"""A Q that is semidefinite only up to rounding, and answers that are as right as double precision allows."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from activeqp import Problem, Solver, solve
from benchmarks.problems import QP, kkt_error
from qpcore.driver.outcomes import SOLVED
from qpcore.forms import convexity
from qpcore.problem.evidence import verify
from qpcore.problem.solution import new_start
from tests.support import assert_exact, assert_ray, every_way


def covariance(n, days, unit=0.01):
    random = np.random.default_rng(n)
    returns = random.normal(size=(days, n)) + random.normal(size=(days, 1)) * random.uniform(0.5, 1.5, n)
    return np.cov(unit * returns.T).astype(np.float32)


@every_way
@pytest.mark.parametrize("unit", [0.01, 1])
def test_rounding_gives_no_ray_to_a_problem_that_is_said_to_be_convex(way, unit):
    problem = Problem(covariance(50, 20, unit), None, np.ones((1, 50)), 1, 1)
    result = solve(problem, convex=True, **way)
    assert_exact(problem, result)
    assert result.status == "optimal" and abs(result.objective) < 1e-5 * unit**2


def test_otherwise_the_claim_is_what_was_checked_and_the_message_names_the_option():
    problem = Problem(covariance(50, 20), None, np.ones((1, 50)), 1, 1)
    result = solve(problem)
    assert result.status != "optimal" and "rounding" in result.message and "convex=True" in result.message
    assert "rounding" not in solve(Problem([[1, 2], [2, 1]], None, lower=-1, upper=1)).message


def flat_along_ones(n, full):
    """A Q whose only negative eigenvalue, of the size of rounding, has the eigenvector (1, ..., 1)."""
    if full:
        return np.eye(n) - (1 + 1e-7) / n
    differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return differences.T @ differences - 1e-7 * sp.eye_array(n)


@pytest.mark.parametrize("n", [50, 400, 800])
@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("method", ["auto", "primal", "block"])
def test_rounding_that_an_equality_removes_leaves_a_global_solution(n, full, method):
    c = np.random.default_rng(n).normal(size=n)
    problem = Problem(flat_along_ones(n, full), c, np.ones((1, n)), 1, 1, lower=0)
    result = solve(problem, method)
    assert_exact(problem, result)
    assert result.status == "optimal"


def test_the_verdict_on_the_equalities_lasts_as_long_as_they_do(monkeypatch):
    n, tests, test = 800, [], convexity._test_null_space
    monkeypatch.setattr(convexity, "_test_null_space", lambda *arguments: tests.append(1) or test(*arguments))
    c, pair = np.random.default_rng(0).normal(size=n), np.eye(1, n) - np.eye(1, n, 1)
    solver = Solver(Problem(flat_along_ones(n, True), c, np.vstack([np.ones(n), pair]), [1, -1], [1, 1], lower=0))
    assert solver.solve().status == "optimal" and tests
    tests.clear()
    solver.update(c=1.01 * c)
    assert solver.solve().status == "optimal" and not tests
    solver.update(row_lower=[0.5, 0], row_upper=[1, 0])  # (1, ..., 1) is now in the null space
    assert solver.solve().status == "local_optimal"
    solver.update(A=np.vstack([pair, np.ones(n) - n * np.eye(1, n) / 2]))  # and by other rows it is out again
    assert solver.solve().status == "optimal"


def test_real_negative_curvature_is_still_a_ray():
    problem = Problem(np.diag([1.0, -0.1]), [0, 1])
    assert_ray(problem, solve(problem, convex=True))


@pytest.mark.parametrize("convex", [None, True])
@pytest.mark.parametrize("unit", [0.01, 1])
def test_a_large_rounded_covariance_takes_as_few_steps_as_a_convex_one(convex, unit):
    Q, benchmark = covariance(600, 100, unit), np.random.default_rng(0).dirichlet(np.full(600, 5))
    # No weight is within rounding of 0. One that is can make the crossover cycle, and leave the rest to primal.
    problem = Problem(Q, -(Q @ benchmark), np.ones((1, 600)), 1, 1, 0, 1)
    result = solve(problem, "block", convex=convex)
    assert_exact(problem, result)
    assert result.method == "block" and result.iterations < 60 and (result.status == "optimal") == bool(convex)
    assert result.objective == pytest.approx(problem.c @ benchmark / 2, rel=1e-5)


@every_way
@pytest.mark.parametrize("weight", [1e6, 1e8, 1e10])
def test_a_stiff_smoother(way, weight):
    n = 200
    series = 100 + np.cumsum(np.random.default_rng(0).normal(size=n))
    D = sp.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n))
    result = solve(Problem(sp.identity(n) + weight * D.T @ D, -series), **way)
    expected = np.linalg.lstsq(np.r_[np.eye(n), weight**0.5 * D.toarray()], np.r_[series, np.zeros(n - 2)], None)[0]
    assert result.status == "optimal"
    assert_allclose(result.x, expected, rtol=1e-14 * weight)


@every_way
def test_an_svm_dual_with_large_features(way):
    labels = np.where(np.arange(200) % 2, 1.0, -1.0)
    Z = 100 * (np.random.default_rng(0).standard_normal((200, 5)) + 0.5 * labels[:, None]) * labels[:, None]
    rows, slack = np.c_[Z, labels, np.eye(200)], np.r_[np.zeros(6), np.ones(200)]
    primal = solve(Problem(np.diag(np.arange(206) < 5), 100 * slack, rows, 1, None, np.where(slack, 0, -np.inf)))
    result = solve(Problem(Z @ Z.T, -np.ones(200), labels[None], 0, 0, 0, 100), **way)
    assert result.status == "optimal" and result.objective == pytest.approx(-primal.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("c", "x", "refined", "passes"),
    [
        ([-100, -100.000001], [100, 100], True, True),  # off by less than the rounding in Qx
        ([-100, -100.000001], [100, 100], False, False),  # but refinement may yet do better
        ([-100, -100.01], [100, 100], True, False),  # off by more
    ],
)
def test_the_check_discounts_only_the_rounding_in_the_product(c, x, refined, passes):
    candidate = new_start(2, 0, x, "x", None, None)
    candidate.outcome, candidate.refined = SOLVED, refined
    assert verify(Problem(np.eye(2) + 2.0**30 * np.array([[1, -1], [-1, 1]]), c)._model, candidate) == passes


def test_a_point_that_has_run_off_earns_no_discount():
    candidate = new_start(2, 0, [1e13, 1e13], "x", None, None)
    candidate.outcome, candidate.refined = SOLVED, True
    assert not verify(Problem([[1, -1], [-1, 1]], [1e-4, -1e-4])._model, candidate)


def one_feasible_point(pairs, seed):
    """Minimize u'v where u - v = 1, sum(u + v) = pairs, and u <= 1. Only u = 1, v = 0 is feasible, so that the
    objective is 0 and the multipliers may be of any size. Rescaling makes every term of the long row round alike."""
    one = sp.eye(pairs)
    Q = sp.bmat([[None, one], [one, None]], format="csc")
    A = sp.vstack([sp.hstack([one, -one]), np.ones((1, 2 * pairs))], format="csc")
    b, box = np.r_[np.ones(pairs), pairs], np.ones(2 * pairs)
    return QP("one point", Q, 0 * box, A, b, b, -box, box, 0.0).shuffled(seed)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_rounding_in_a_long_row_is_no_duality_gap(seed, presolve, capsys):
    p = one_feasible_point(12_000, seed)
    result = solve(p.problem(), presolve=presolve, verbose=True)
    assert result.status == "optimal" and "given up" not in capsys.readouterr().out
    assert abs(result.objective) < 1e-9 and max(result.residuals) < 1e-9
    assert kkt_error(p, result.x, result.y, result.z) < 1e-7  # in plain sums, which large multipliers would spoil
    if presolve:  # the least multipliers are +-1/2, and the rows are rescaled by at most 4
        assert abs(result.y).max() < 2.001


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("right_side", ["exact", "as a plain sum gives it"])
def test_the_check_sums_a_long_row_precisely(right_side, dense):
    n, entry = 40_000, 0.7
    row = np.full((1, n), entry)
    exact, plain = n * entry, np.cumsum(row)[-1]
    assert abs(plain - exact) > 1e-8
    b = exact if right_side == "exact" else plain
    problem = Problem(None, np.zeros(n), row if dense else sp.csc_array(row), b, b, 1, 1)
    found = new_start(n, 1, np.ones(n), "x", np.ones(n + 1), np.r_[np.zeros(n), 1])
    found.outcome = SOLVED
    assert verify(problem._model, found) == (right_side == "exact")


@pytest.mark.parametrize("seed", range(10))
def test_a_gram_matrix_in_single_precision_that_is_said_to_be_convex(seed):
    random = np.random.default_rng(seed)
    L, d = random.standard_normal((10, 4)).astype(np.float32), random.standard_normal(4).astype(np.float32)
    result = solve(Problem(L @ L.T, -L @ d, lower=0), convex=True)
    assert result.status == "optimal" and np.linalg.norm(L.T @ result.x - d) <= nnls(L.T, d)[1] + 1e-2

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from activeqp import Problem, solve, solve_least_squares
from tests.support import assert_exact, assert_farkas, assert_ray, inf, randoms

every_form = pytest.mark.parametrize(
    "options", [{}, {"backend": "dense"}, {"method": "block"}], ids=["triangular", "dense", "residuals"]
)


@every_form
@given(random=randoms)
def test_it_agrees_with_the_normal_equations_when_those_are_harmless(options, random):
    rows, n, m = *random.integers(1, 60, 2), random.integers(0, 6)
    rank = random.choice([n, max(n // 2, 1)])
    C = random.integers(-2, 3, (rows, rank)) @ (np.eye(n) if rank == n else random.integers(-1, 2, (rank, n)))
    d, weights, A = 5 * random.normal(size=rows), random.choice([0, 1, 2.5], rows), random.normal(size=(m, n))
    c = random.normal(size=n) * random.integers(2)
    constraints = A, random.choice([-1.0, 0], m), random.choice([0, 1.0], m), random.choice([-1, 0], n), 1
    result = solve_least_squares(C, d, *constraints, weights, c=c, **options)
    normal = Problem(C.T @ (weights[:, None] * C), c - C.T @ (weights * d), *constraints, d @ (weights * d) / 2)
    assert_exact(normal, result)
    assert result.objective == pytest.approx(solve(normal).objective, rel=1e-8, abs=1e-8)
    assert result.residual_norm == pytest.approx(np.sqrt(weights @ (C @ result.x - d) ** 2), abs=1e-10)


@pytest.mark.parametrize("backend", ["dense", "sparse"])
@pytest.mark.parametrize("cold", [False, True])
@given(random=randoms)
def test_condition_number_1e9_costs_no_more_than_its_own_digits(backend, cold, random):
    n = random.integers(5, 60)
    U, V = (np.linalg.qr(random.normal(size=(size, n)))[0] for size in (3 * n, n))
    C, x = U * np.logspace(0, -9, n) @ V.T, random.random(n) * (random.random(n) < 0.6)
    result = solve_least_squares(C, C @ x, lower=0, backend=backend, x0=np.zeros(n) if cold else None)
    assert result.status == "optimal"
    assert_allclose(result.x, x, atol=1e-5)


@pytest.mark.parametrize("shape", [(7, 1), (61, 13), (259, 62), (771, 130), (1003, 411)])
def test_the_blocked_qr_agrees_with_lapack_whatever_its_blocks_and_tiles_leave_over(shape):
    random = np.random.default_rng(shape)
    C, D = random.normal(size=shape), random.normal(size=(shape[0], 2))
    found = [result.x for result in solve_least_squares(C, D)]
    assert_allclose(np.transpose(found), np.linalg.lstsq(C, D, rcond=None)[0], atol=1e-12)


def test_many_right_hand_sides_share_one_factorization_and_warm_starts_work():
    random = np.random.default_rng(0)
    C, D = random.normal(size=(400, 150)), random.normal(size=(400, 4))
    results = solve_least_squares(C, D, lower=0)
    for result, d in zip(results, D.T, strict=True):
        assert_allclose(result.x, nnls(C, d)[0], atol=1e-11)
    assert results[0].refactorizations == results[1].refactorizations + 1
    for options in ({}, {"method": "block"}):
        again = solve_least_squares(C, D[:, 0], lower=0, warm_start=results[0], **options)
        assert again.iterations <= 1 < results[0].iterations
    assert pickle.loads(pickle.dumps(again)).residual_norm == again.residual_norm


def test_a_sparse_fit_with_100_000_unknowns():
    n, random = 100_000, np.random.default_rng(0)
    C = sp.diags_array([0.2, 0.6, 0.2], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    d = random.normal(size=n)
    assert_exact(Problem(C.T @ C, -C.T @ d, lower=0), solve_least_squares(C, d, lower=0))


@every_form
def test_infeasible_and_unbounded_fits(options):
    rows = [[1, 1]], 3, inf, 0, 1
    assert_farkas(Problem(None, [0, 0], *rows), solve_least_squares(np.eye(2), [1, 1], *rows, **options))
    result = solve_least_squares([[1, -1]], [2], c=[-1, 0], **options)
    assert_ray(Problem([[1, -1], [-1, 1]], [-3, 2]), result)
    assert solve_least_squares([[1]], [1], lower=2, upper=1, **options).status == "infeasible"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"d": [1, 2]}, "d must have 3 rows"),
        ({"d": [1, np.nan, 2]}, r"d\[1\] is (nan|NaN)"),
        ({"weights": [1, -1, 1]}, "weights must be 3 finite numbers"),
        ({"C": [[1, inf]] * 3}, r"C\[0, 1\]"),
        ({"c": [1, 2, 3]}, "c must have 2 entries"),
        ({"method": "dual"}, "never formed"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_least_squares(**{"C": np.ones((3, 2)), "d": np.ones(3)} | change)

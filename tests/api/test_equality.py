import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose

from activeqp import Problem, solve_equality
from tests.support import assert_exact, assert_farkas, assert_ray, randoms

every_method = pytest.mark.parametrize("method", ["auto", "null-space", "range-space", "kkt"])
both_forms = pytest.mark.parametrize("form", [np.asarray, sp.csr_array])


def well_conditioned(random):
    n = random.integers(2, 40)
    root, m = random.normal(size=(2 * n, n)), random.integers(1, n // 2 + 1)
    return root.T @ root, random.normal(size=n), random.normal(size=(m, n)), random.normal(size=m)


@every_method
@both_forms
@given(random=randoms)
def test_each_method_solves_the_kkt_system(method, form, random):
    Q, c, A, b = well_conditioned(random)
    result = solve_equality(form(Q), c, form(A), b, method)
    expected = np.linalg.solve(np.block([[Q, A.T], [A, np.zeros((b.size, b.size))]]), np.r_[-c, b])
    assert_allclose(np.r_[result.x, result.y], expected, rtol=1e-9, atol=1e-9)
    assert result.status == "optimal" and method in ("auto", result.method)


@every_method
@both_forms
def test_dependent_rows_are_fine_unless_they_disagree(method, form):
    Q, c, A = np.eye(3), np.ones(3), np.array([[1.0, 1, 0], [0, 1, 1], [1, 2, 1]])
    assert_exact(Problem(Q, c, A, [1, 2, 3], [1, 2, 3]), solve_equality(form(Q), c, form(A), [1, 2, 3], method))
    assert_farkas(Problem(Q, c, A, [1, 2, 4], [1, 2, 4]), solve_equality(form(Q), c, form(A), [1, 2, 4], method))


@pytest.mark.parametrize("method", ["auto", "null-space", "kkt"])
@both_forms
@given(random=randoms)
def test_only_the_curvature_on_the_null_space_matters(method, form, random):
    Q, c, A, b = well_conditioned(random)
    outside, inside = Q - 100 * A.T @ A, Q - 1000 * np.outer(*[scipy.linalg.null_space(A)[:, 0]] * 2)
    result = solve_equality(form(outside), c, form(A), b, method)
    assert result.status == "optimal"
    assert_exact(Problem(outside, c, A, b, b), result)
    assert_ray(Problem(inside, c, A, b, b), solve_equality(form(inside), c, form(A), b, method))


@both_forms
@pytest.mark.parametrize("Q", [np.diag([1.0, 0]), np.ones((2, 2)), np.diag([1.0, -1])])
def test_range_space_needs_a_positive_definite_hessian(form, Q):
    with pytest.raises(ValueError, match="positive definite Q"):
        solve_equality(form(Q), [1, 1], [[1, 2]], [1], "range-space")


@pytest.mark.parametrize(
    ("b", "message"), [([1, 2], "b must have 1 entries"), (None, "go together"), ([np.inf], r"b\[0\]")]
)
def test_a_bad_right_hand_side_is_named(b, message):
    with pytest.raises(ValueError, match=message):
        solve_equality(np.eye(2), [1, 1], [[1, 2]], b)


@every_method
def test_convexify_shifts_as_in_solve(method):
    result = solve_equality([[1, 0], [0, -1]], None, [[1, 0]], [1], method, convexify=True)
    assert result.status == "optimal" and result.gamma == pytest.approx(1, rel=2e-3)

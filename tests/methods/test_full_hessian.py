"""A Q with few zeros: its intake, the prediction by pairs, and the primal method on Q as it stands."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import activeqp
from qpcore.methods.smo.smo import SMO
from qpcore.support.control import Control
from tests.support import randoms


def kernel_svm(random, n):
    points = random.normal(size=(n, 4))
    labels = np.sign(points[:, 0] * points[:, 1] + 0.3 * random.normal(size=n))
    Q = np.exp(-0.5 * np.square(points[:, None] - points).sum(axis=2)) * np.outer(labels, labels)
    return activeqp.Problem(Q, -np.ones(n), labels[None], 0, 0, 0, 1)


@given(randoms)
def test_a_full_hessian_gives_the_answer_of_the_block_method(random):
    """Of any rank and scale, stored either way, with no row, an equality, a range or an impossible row."""
    n = random.integers(165, 230)
    scale = 10.0 ** random.uniform(-2, 2, n) if random.random() < 0.5 else np.ones(n)
    root = random.normal(size=(random.choice([5, n // 2, 2 * n]), n)) * scale
    Q, row = root.T @ root, random.choice([-1, 1, 2], (random.integers(2), n)) * scale
    lower, upper = random.choice([0, -1, 0.5], n) / scale, random.choice([0.5, 1, 5], n) / scale
    middle = row @ (lower + upper) / 2 + 1e4 * (random.random() < 0.1)
    stored = random.choice([np.array, np.asfortranarray, sp.csc_array])(Q)
    c = 10 * random.normal(size=n) * scale
    problem = activeqp.Problem(stored, c, row, middle - random.choice([0, 50]), middle, lower, upper)
    result, other = activeqp.solve(problem), activeqp.solve(problem, method="block")
    assert result.status == other.status and result.status in ("optimal", "infeasible")
    if result.success:
        assert_allclose(result.objective, other.objective, rtol=1e-8)


def test_pairs_predict_nearly_all_of_the_working_set():
    problem = kernel_svm(np.random.default_rng(0), 600)
    guess, result = SMO(problem._model).run(problem._model, Control()), activeqp.solve(problem, method="block")
    assert np.sum(guess.sides[:600] != result.working_set[:600]) <= 6
    assert guess.primal_residual < 1e-12 and guess.objective == pytest.approx(result.objective, rel=1e-4)


def test_a_dense_hessian_is_not_copied_again():
    problem = kernel_svm(np.random.default_rng(1), 1000)
    tracemalloc.start()
    result = activeqp.solve(problem, convex=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and peak < problem.Q.nbytes / 2


def test_a_limit_during_the_prediction_leaves_a_feasible_point():
    result = activeqp.solve(kernel_svm(np.random.default_rng(2), 300), iteration_limit=2)
    assert result.status == "iteration_limit" and result.objective < 0 and result.residuals.primal < 1e-12


def test_a_ray_is_found_after_the_prediction():
    signs = np.resize([1.0, -1.0], 200)
    assert activeqp.solve(activeqp.Problem(np.outer(signs, signs), -np.ones(200), lower=0)).status == "unbounded"


@pytest.mark.parametrize("order", "CF")
def test_every_tile_is_checked_for_symmetry_and_averaged(order):
    random = np.random.default_rng(3)
    Q = random.normal(size=(70, 70))
    Q += Q.T
    for i, j in random.permutation(np.argwhere(~np.eye(70, dtype=bool)))[:40]:
        skewed = np.array(Q, order=order)
        skewed[i, j] *= 1 + 1e-12
        assert_array_equal(activeqp.Problem(skewed, None).Q, 0.5 * skewed + 0.5 * skewed.T)
        skewed[i, j] += 1
        with pytest.raises(ValueError, match=rf"Q\[{max(i, j)}, {min(i, j)}\] is"):
            activeqp.Problem(skewed, None)
        skewed[i, j] = np.nan
        with pytest.raises(ValueError, match=rf"Q\[{i}, {j}\] is nan"):
            activeqp.Problem(skewed, None)

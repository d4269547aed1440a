"""A slice of the campaign, and proof that its judges can say no."""

import numpy as np
import pytest

from tests.campaign import trial
from tests.campaign.exact import ExactProblem

ONCE_WRONG = [1361, 1541, 1687, 2184, 2205, 2578, 2874, 3567, 9265, 28503, 30528, 34137, 44705, 45875, 47766]
ONCE_WRONG += [50918, 51272, 55567, 73648, 81784, 86224, 110983, 113423, 134171, 143525, 212393, 280139]


@pytest.mark.parametrize("seeds", [ONCE_WRONG, *(range(k, k + 150) for k in range(0, 600, 150))])
def test_no_claim_is_false(seeds):
    counts, false, inaccurate = trial.run(seeds)
    assert counts.total() == len(seeds) * trial.SOLVES_A_TRIAL
    assert false == inaccurate == []


def test_no_claim_is_false_on_data_out_of_proportion():
    counts, false, inaccurate = trial.run(range(200), out_of_proportion=True)
    assert counts.total() == 200 * trial.SOLVES_A_TRIAL
    assert false == inaccurate == []


def test_the_exact_checks_refute_wrong_answers():
    lower, upper = np.array([0, 0, 1.0]), np.array([np.inf, np.inf, np.inf])
    exact = ExactProblem(np.diag([1.0, 0]), np.array([0, 2.0]), np.array([[1.0, 1]]), lower, upper)
    assert exact.check_kkt([1, 0], [-1], [0, -1], [0, -1, -1]) is None
    assert "balanced" in exact.check_kkt([1, 0], [-1 - 1e-7], [0, -1], [0, -1, -1])
    assert "off its bound" in exact.check_kkt([1, 1e-30], [-1], [0, -1], [0, -1, -1])
    assert "not active" in exact.check_kkt([1, 0], [-1], [0, -1], [0, -1, 0])
    assert "proves nothing" in exact.check_farkas([-1])
    assert "does not fall" in exact.check_ray([1, 0], [0, 1])
    assert "stops the ray" in exact.check_ray([1, 0], [0, -1])

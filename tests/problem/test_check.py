"""Each part of the check refuses a candidate that is wrong in that part alone."""

import numpy as np
import pytest

from activeqp import Problem
from activeqp._pipeline.claim import conclude
from qpcore.driver.outcomes import FARKAS, RAY, SOLVED
from qpcore.problem.evidence import verify
from qpcore.problem.solution import new_start
from qpcore.support.control import Control
from tests.support import inf


def candidate(problem, outcome, x, sides=None, y=(), ray=None):
    found = new_start(problem.n, problem.m, x, "x", sides, np.r_[np.zeros(problem.n), y])
    found.outcome, found.route = outcome, ("test", "test")
    if ray is not None:
        found.set_ray(ray)
    return found


def nearest(c, upper):
    return Problem(np.eye(2), c, [[1, 1]], None, upper)


@pytest.mark.parametrize(
    ("problem", "x", "side", "y", "failing"),
    [
        (nearest([-2, -2], 2), [1, 1], 1, 1, None),
        (nearest([-2, -2], 2), [2, 2], 0, 0, "primal_residual"),  # a violated row
        (nearest([-1, -1], 3), [1, 1], 1, 0, "primal_residual"),  # a working row off its bound
        (nearest([-2, -2], 2), [1, 1], 1, 1 + 1e-7, "dual_residual"),
        (nearest([0, 0], 2), [1, 1], 1, -1, "dual_residual"),  # the wrong sign
        (nearest([-2, -2], 2), [1, 1], 0, 1, "dual_residual"),  # a multiplier outside the working set
        (Problem(None, [-1e6, 1e6], [[1, -1]], None, 1e-10), [0, 0], 1, 1e6, "gap"),
    ],
)
def test_the_kkt_conditions(problem, x, side, y, failing):
    found = candidate(problem, SOLVED, x, [0, 0, side], y)
    assert verify(problem._model, found) == (failing is None)
    failed = [name for name in ("primal_residual", "dual_residual", "gap") if getattr(found, name) > 1e-9]
    assert failed == [failing] * bool(failing)


@pytest.mark.parametrize("spoiled", ["x", "y"])
@pytest.mark.parametrize("value", [np.nan, inf])
def test_a_number_that_is_not_finite_passes_no_comparison_by_default(spoiled, value):
    problem = Problem(None, [0, 0], [[0, 0]], 0, 0) if spoiled == "y" else Problem(None, [0, 0], [[0, 0]])
    found = candidate(problem, SOLVED, [0, 0], [0, 0, spoiled == "y"], 0)
    getattr(found, spoiled)[0] = value
    assert not verify(problem._model, found) and np.isnan(found.primal_residual)


@pytest.mark.parametrize(("upper", "y", "proves"), [(2, -1, True), (2.5, -1, False), (2, 1, False), (inf, -1, False)])
def test_a_farkas_vector(upper, y, proves):
    problem = Problem(None, [1, 1], [[1, 1]], 5, None, upper=upper)
    assert verify(problem._model, candidate(problem, FARKAS, [0, 0], y=y)) == proves


@pytest.mark.parametrize(
    ("x", "ray", "proves"),
    [
        ([0, 0, 0], [1, 1, 0], True),
        ([9, 0, 0], [1, 1, 0], False),  # from an infeasible point
        ([0, 0, 0], [1, 0, 0], False),  # into the row
        ([0, 0, 0], [0, 1, 0], False),  # level
        ([0, 0, 0], [1, 1, 1], False),  # curving up
    ],
)
def test_a_ray(x, ray, proves):
    problem = Problem(np.diag([0, 0, 1.0]), [-1, 0, 0], [[1, -1, 0]], None, 1)
    assert verify(problem._model, candidate(problem, RAY, x, y=0, ray=ray)) == proves


def test_an_unchecked_outcome_is_checked_before_it_is_claimed():
    problem = nearest([-2, -2], 2)
    for x, status in (([1, 1], "optimal"), ([1, 0.9], "inaccurate")):
        assert (
            conclude(problem, problem._model, candidate(problem, SOLVED, x, [0, 0, 1], 1), Control()).status == status
        )


def test_a_huge_cost_excuses_no_other_column():
    problem = Problem(None, [1e12, -1], lower=0, upper=1)
    found = candidate(problem, SOLVED, [0, 0], [-1, -1])
    assert not verify(problem._model, found) and found.dual_residual > 0.1


def test_a_point_whose_objective_is_mostly_rounding_has_run_off():
    problem = Problem([[1, -1], [-1, 1]], [-1e-12, 0])
    for size, has_run_off in (1e3, False), (1e8, True):
        found = candidate(problem, SOLVED, [size, size], [0, 0])
        assert verify(problem._model, found, flagging=True) and found.has_run_off == has_run_off


def test_noise_beside_a_ray_is_dropped():
    problem = Problem(np.diag([0, 1.0]), [-1, 0], [[0, 1]], 0, 0)
    assert verify(problem._model, found := candidate(problem, RAY, [0, 0], y=0, ray=[1, 1e-12]))
    assert found.certificate.tolist() == [1, 0]

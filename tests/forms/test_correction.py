"""Answers whose entries span so many orders that the largest one's rounding violates the rows of the smallest."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, solve
from activeqp._pipeline.claim import conclude
from activeqp._pipeline.strategy import strategy_for
from qpcore.driver.outcomes import STALLED, STOPPED
from qpcore.problem.evidence import verify
from qpcore.problem.solution import new_start
from qpcore.support.control import Control
from tests.support import assert_exact


def network(seed, nodes, leak=0.0):
    """Flows from 1e-3 to 1e10 around a ring. The rows sum to zero, so any leak makes them inconsistent."""
    random, n = np.random.default_rng(seed), 2 * nodes
    tail = random.integers(nodes, size=n)
    head = (tail + random.integers(1, 6, n)) % nodes
    A = sp.csr_array((np.repeat([1.0, -1.0], n), (np.r_[tail, head], np.r_[:n, :n])), shape=(nodes, n))
    size = np.logspace(-3, 10, nodes)[np.minimum(tail, head)]
    supply = A @ (size * random.uniform(size=n) * (random.uniform(size=n) < 0.7))
    supply[-1] += leak
    return Problem(sp.diags_array(1 / size), None, A, supply, supply, 0, 2 * size)


def stalled_near(result, problem):
    """The answer with an error of 1e-6 in each free variable."""
    n, sides = result.x.size, result.working_set
    x = np.clip(result.x + 1e-6 * (sides[:n] == 0), problem.lower, problem.upper)
    near = new_start(n, result.y.size, x, "x", sides, np.r_[result.z, result.y])
    near.outcome, near.route = STALLED, ("primal", "sparse")
    verify(problem._model, near)
    assert near.primal_residual > 1e-7
    return near


def corrected(near, problem, control):
    return strategy_for(convex=True).rescue(near, problem._model, control)


@pytest.mark.parametrize(("seed", "nodes"), [(6, 100), (59, 400)])
def test_flows_of_every_size(seed, nodes):
    problem = network(seed, nodes)
    assert_exact(problem, solve(problem))


@pytest.mark.parametrize("seed", range(5))
def test_a_near_answer_is_made_exact(seed):
    problem, control = network(seed, 60), Control()
    exact = solve(problem)
    result = conclude(problem, problem._model, corrected(stalled_near(exact, problem), problem, control), control)
    assert_exact(problem, result)
    assert result.status == "optimal" and result.objective == pytest.approx(exact.objective, rel=1e-12)


def test_a_step_that_does_not_exist_leaves_the_answer_as_it_was():
    leaky = network(0, 60, leak=1.0)
    near = stalled_near(solve(network(0, 60)), leaky)
    assert corrected(near, leaky, Control()) is near and near.outcome == STALLED


def test_a_limit_that_ends_the_correction_is_reported():
    problem, control = network(0, 60), Control()
    near = stalled_near(solve(problem), problem)
    control.interrupt(KeyboardInterrupt())
    assert corrected(near, problem, control) is near and near.outcome == STOPPED

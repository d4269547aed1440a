"""The dense dual method on a small singular Q in a box."""

import numpy as np
import pytest
from hypothesis import given

from activeqp import Problem, Solver, solve
from tests.support import assert_exact, randoms


def singular_in_a_box(random, n=8, m=60):
    root = random.normal(size=(random.integers(1, n), n)) * (random.random(n) < 0.8)
    root[0, 0] = 1
    A = random.normal(size=(m, n))
    return Problem(root.T @ root, random.normal(size=n), A, None, random.random(m), -random.random(n), 1)


@given(randoms)
def test_it_finds_the_minimum_that_the_primal_method_does(random):
    problem = singular_in_a_box(random)
    assert_exact(problem, result := solve(problem))
    assert result.objective == pytest.approx(solve(problem, "primal").objective, rel=1e-11, abs=1e-13)


def test_it_needs_no_other_method_as_a_rule():
    methods = [solve(singular_in_a_box(np.random.default_rng(seed))).method for seed in range(100)]
    assert methods.count("dual") >= 90


@pytest.mark.parametrize("unit", [1e-12, 1e8])
def test_the_unit_of_the_objective_does_not_end_it_early(unit):
    p = singular_in_a_box(np.random.default_rng(0))
    scaled = Problem(unit * p.Q, unit * p.c, p.A, None, p.row_upper, p.lower, p.upper)
    assert solve(scaled).objective == pytest.approx(unit * solve(p).objective, rel=1e-11, abs=0)


def test_a_box_that_opens_leaves_no_claim_to_the_old_factors():
    solver = Solver(Problem([[1, 0], [0, 0]], [1, -1e-10], lower=-1, upper=1))
    assert solver.solve().success
    solver.update(upper=None)
    assert solver.solve().status == "unbounded"

"""A Solver over many related problems: new values, rows that come and go, and limits on each call."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from numpy.testing import assert_allclose

from activeqp import Problem, Solver, solve
from benchmarks import families
from benchmarks.sequences import recorded
from benchmarks.steppers import PARTS
from tests.campaign.generator import double_integrator
from tests.support import assert_exact, assert_farkas, every_way, public, randoms, small_problem


def steering(steps, distance=5.0):
    """A double integrator with limits on its force and speed."""
    A = double_integrator(steps, 0.1)
    b, limit = distance * np.eye(1, 2 * steps)[0], np.tile([1, 10, 0.5], steps)
    return Problem(sp.diags_array(np.tile([0.01, 1, 0.1], steps)), None, A, b, b, -limit, limit)


@public("sequences/*.npz")
def test_every_step_of_a_recorded_sequence_is_exact(path):
    steps = recorded(path)[:8]
    solver = Solver(steps[0].problem())
    for p in steps:
        solver.update(**{part: getattr(p, part) for part in PARTS})
        assert_exact(p, solver.solve())


def test_new_bounds_take_dual_steps_on_the_same_factors():
    solver = Solver(steering(200))
    solver.solve()
    for distance in (4.98, 4.96, 4.94):
        solver.update(row_lower=distance * np.eye(1, 400)[0], row_upper=distance * np.eye(1, 400)[0])
        result = solver.solve()
        assert_exact(solver.problem, result)
    assert (result.method, result.backend) == ("dual", "sparse") and result.refactorizations <= 1


def test_a_sequence_goes_on_after_an_infeasible_step():
    solver = Solver(steering(200))
    first = solver.solve()
    solver.update(row_lower=50 * np.eye(1, 400)[0], row_upper=50 * np.eye(1, 400)[0])
    assert_farkas(solver.problem, solver.solve())
    solver.update(row_lower=5 * np.eye(1, 400)[0], row_upper=5 * np.eye(1, 400)[0])
    assert solver.solve().objective == pytest.approx(first.objective, rel=1e-10)


def test_a_sequence_repeats_to_the_bit():
    def run():
        p, random = families.generate("control", 600), np.random.default_rng(0)
        solver = Solver(p.problem())
        for _ in range(10):
            solver.update(c=p.c + random.normal(size=p.c.size))
            result = solver.solve()
            yield result.x.tobytes(), result.iterations, result.method

    assert list(run()) == list(run())


@every_way
@pytest.mark.parametrize("limit", [1, 6])
def test_a_solve_goes_on_from_its_limit(way, limit):
    problem = steering(60)
    solver = Solver(problem, **way)
    assert solver.solve(iteration_limit=limit).status == "iteration_limit"
    for _ in range(3 * solve(problem, **way).iterations):
        result = solver.solve(iteration_limit=limit)
        assert result.iterations <= limit
        if result.success:
            break
    assert_exact(problem, result)


def test_a_limit_holds_for_one_call():
    solver = Solver(steering(60))
    assert solver.solve(time_limit=0).status == "time_limit"
    assert solver.solve().status == "optimal"
    with pytest.raises(ValueError, match="iteration_limit"):
        solver.solve(iteration_limit=-1)


@every_way
@settings(max_examples=15)
@given(randoms)
def test_rows_that_come_and_go(way, random):
    n = random.choice([3, 12, 200])
    solver = Solver(Problem(sp.diags_array(random.uniform(1, 2, n)), random.normal(size=n), lower=-2, upper=2), **way)
    for _ in range(8):
        if solver.problem.m > 2 and random.random() < 0.4:
            solver.remove_rows(random.choice(solver.problem.m, 2, replace=False))
        else:
            rows = random.normal(size=(2, n))
            solver.add_rows(sp.csr_array(rows) if random.random() < 0.5 else rows, row_upper=random.random(2))
        assert_exact(solver.problem, solver.solve())


def test_idle_rows_cost_no_step():
    solver = Solver(small_problem())
    first = solver.solve()
    solver.add_rows([[1, 1]], row_upper=100)
    solver.remove_rows([1])
    result = solver.solve()
    assert result.iterations == 0 and result.working_set.tolist() == [0, 0, -1, 0, 0]
    assert_allclose(result.x, first.x)


def test_names_derivatives_and_copies_follow_the_rows():
    solver = Solver(Problem(np.eye(2), [-3, -2], [[1, 0]], row_upper=9, row_names=["idle"]))
    solver.solve()
    solver.add_rows([[1, 1]], row_upper=3, names=["cut"])
    solver.remove_rows([0])
    for twin in (solver, copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        assert twin.solve().row_names == ("cut",)
        assert_allclose(twin.jvp(row_upper=[1]).x, [0.5, 0.5])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda solver: solver.add_rows([[1, 2, 3]]), "A"),
        (lambda solver: solver.add_rows([[1, np.nan]], row_upper=1), "A"),
        (lambda solver: solver.add_rows([[1, 2]], row_lower=[1, 2]), "row_lower"),
        (lambda solver: solver.add_rows([[1, 2]], row_lower=1, names=["a", "b"]), "names"),
        (lambda solver: solver.remove_rows([3]), "positions"),
        (lambda solver: solver.remove_rows([0.5]), "positions"),
    ],
)
def test_a_rejected_change_of_rows_alters_nothing(change, named):
    solver = Solver(small_problem())
    solver.solve()
    with pytest.raises(ValueError, match=named):
        change(solver)
    assert solver.problem.m == 3 and solver.solve().iterations == 0


def test_a_start_at_zero_costs_a_large_convex_problem_nothing():
    p = families.generate("control", 3000)
    assert solve(p.problem(), x0=0 * p.c).iterations == solve(p.problem()).iterations


def test_new_values_of_an_indefinite_hessian():
    p = families.generate("control", 600)
    signs = np.where(np.arange(p.c.size) % 7 == 0, -0.05, 1)
    solver = Solver(p.problem())
    for factor in (1, 1.01, 1.02, 0.9):
        step = replace(p, Q=sp.csc_matrix(sp.diags(factor * signs * p.Q.diagonal())))
        solver.update(Q=step.Q)
        assert_exact(step, solver.solve())

"""The dual method on a singular Q that is definite on the null space of the equalities."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import activeqp
from tests.support import assert_exact, assert_ray, inf, randoms


def singular(random, n=9, equalities=4, sparse=False):
    """Q has rank n - equalities, and a box cuts off some of the minimizers."""
    root = random.normal(size=(n - equalities, n))
    A, inside = random.normal(size=(equalities + 3, n)), random.uniform(-1, 1, n)
    slack = np.r_[np.zeros(equalities), np.ones(3)]
    form = sp.csc_array if sparse else np.asarray
    Q = root.T @ root
    return activeqp.Problem(form(Q), random.normal(size=n), form(A), A @ inside - slack, A @ inside + slack, -2, 2)


@pytest.mark.parametrize("sparse", [False, True])
@given(random=randoms)
def test_the_penalty_changes_neither_point_nor_multipliers(sparse, random):
    problem = singular(random, sparse=sparse)
    result, reference = activeqp.solve(problem), activeqp.solve(problem, method="primal")
    assert_exact(problem, result)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference.objective, rel=1e-9, abs=1e-9)
    assert np.r_[result.x, result.y] == pytest.approx(np.r_[reference.x, reference.y], rel=1e-6, abs=1e-7)


def test_a_variable_without_curvature_is_held_by_its_equality():
    result = activeqp.solve(activeqp.Problem([[2, 0], [0, 0]], [0, 4], [[1, 1]], 3, 3))
    assert result.method == "dual"
    assert np.r_[result.x, result.y, result.objective] == pytest.approx([2, 1, -4, 8])


def test_a_row_that_stops_being_an_equality_loses_its_penalty():
    solver = activeqp.Solver(activeqp.Problem([[2, 0], [0, 0]], [0, 4], [[1, 1]], 3, 3))
    assert solver.solve().method == "dual"
    solver.update(row_lower=[5], row_upper=[5])
    result = solver.solve()
    assert (result.method, result.refactorizations) == ("dual", 0)
    assert result.x == pytest.approx([2, 3])
    solver.update(row_lower=[-inf])
    assert_ray(solver.problem, solver.solve())


def test_a_flat_direction_that_the_equalities_leave_is_still_a_ray():
    problem = activeqp.Problem([[1, -1], [-1, 1]], [1, 1], [[1, -1]], 2, 2)
    assert_ray(problem, activeqp.solve(problem))


@pytest.mark.parametrize("seed", range(5))
def test_derivatives_from_the_penalized_factors(seed):
    random = np.random.default_rng(seed)
    problem = singular(random)
    move = random.normal(size=problem.m)
    change = {"c": random.normal(size=problem.n), "row_lower": move, "row_upper": move}
    solver, reference = activeqp.Solver(problem), activeqp.Solver(problem, method="primal")
    assert (solver.solve().method, reference.solve().method) == ("dual", "primal")
    ours, theirs = solver.jvp(**change), reference.jvp(**change)
    assert np.r_[ours.x, ours.y, ours.z] == pytest.approx(np.r_[theirs.x, theirs.y, theirs.z], rel=1e-9, abs=1e-9)

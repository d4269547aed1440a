"""Sequences of problems."""

import copy
import gc
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from activeqp import Problem, Solver, solve
from benchmarks import families
from tests.support import WAYS, assert_exact, assert_farkas, assert_ray, every_way, inf, randoms, small_problem


def random_parts(random, n, m):
    root = random.normal(size=(random.choice([n // 2, 2 * n]), n))
    form = [np.asarray, sp.csc_array][random.integers(2)]
    row_lower = np.where(random.random(m) < 0.3, -inf, random.uniform(-2, 0.3, m))
    width = random.choice([0, 2, inf], m, p=[0.15, 0.55, 0.3])
    return {
        "Q": form(root.T @ root),
        "c": 3 * random.normal(size=n),
        "A": form(random.normal(size=(m, n)) * (random.random((m, n)) < 0.6)),
        "row_lower": row_lower,
        "row_upper": np.where(np.isinf(row_lower), 1, np.maximum(row_lower, -2) + width),
        "lower": random.choice([-inf, -1, 0], n),
        "upper": random.choice([inf, 1, 0], n, p=[0.45, 0.45, 0.1]),
    }


@every_way
@given(random=randoms)
def test_after_any_updates_a_hot_solve_agrees_with_a_cold_one(way, random):
    n, m = random.integers(2, 16, 2)
    parts = random_parts(random, n, m)
    solver = Solver(Problem(**parts), **way)
    for _ in range(8):
        hot, problem = solver.solve(), Problem(**parts)
        cold = solve(problem, **way)
        assert hot.status == cold.status
        if hot.success:
            assert_exact(problem, hot)
            assert hot.objective == pytest.approx(cold.objective, rel=1e-8, abs=1e-8)
        elif np.all(parts["row_lower"] <= parts["row_upper"]):
            (assert_farkas if hot.status == "infeasible" else assert_ray)(problem, hot)
        change = {key: part for key, part in random_parts(random, n, m).items() if random.random() < 0.3}
        parts |= change
        solver.update(**change)


@every_way
def test_an_unchanged_working_set_needs_no_new_factors(way):
    p = families.generate("control", 120)
    solver = Solver(p.problem(), **way)
    first = solver.solve()
    solver.update(c=p.c * (1 + 1e-9))
    second = solver.solve()
    assert first.refactorizations > 0 and second.refactorizations == 0 and second.iterations <= 1


@every_way
@pytest.mark.parametrize("factor", [1e-13, 1e13])
def test_units_follow_data_whose_scale_changes(way, factor):
    solver = Solver(Problem(None, [1, 2], [[1, 1]], 1, 1, 0), **way)
    rtol = 1e-13 if way == WAYS["sparse dual"] else 1e-15  # the residual at which its corrections stop
    assert_allclose(solver.solve().x, [1, 0], rtol=rtol)
    solver.update(c=[2 * factor, factor])
    assert_allclose(solver.solve().x, [0, 1], rtol=rtol)
    solver.update(row_lower=factor, row_upper=factor, upper=[inf, factor / 4])
    assert_allclose(solver.solve().x / factor, [0.75, 0.25])


def test_new_values_in_the_same_pattern_keep_the_ordering():
    p = families.generate("obstacle", 900)
    solver = Solver(p.problem(), method="block")
    solver.solve()
    factor = solver._driver.workspace.block.kkt.solver
    p.Q = p.Q + 0.01 * sp.identity(900)
    solver.update(Q=p.Q)
    assert_exact(p, solver.solve())
    assert solver._driver.workspace.block.kkt.solver is factor


@every_way
def test_a_rejected_update_changes_nothing_and_results_are_kept(way):
    problem = small_problem()
    solver = Solver(problem, **way)
    first = solver.solve()
    for bad in ({"upper": [1, np.nan]}, {"A": np.eye(2)}, {"Q": [[1, 1], [0, 1]]}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            solver.update(c=[5, 5], **bad)
    assert_allclose(solver.solve().x, [1.4, 1.7])
    solver.update(c=[1, 1])
    assert_allclose(solver.solve().x, [0, 0], atol=1e-15)
    assert_allclose(first.x, [1.4, 1.7])
    assert_array_equal([problem.c, solver.problem.c], [[-2, -5], [1, 1]])


@every_way
def test_it_recovers_from_an_infeasible_step_and_from_a_spoiled_result(way):
    solver = Solver(small_problem(), **way)
    for lower in ([10, 10], [inf, 0]):
        solver.update(lower=lower)
        result = solver.solve()
        assert result.status == "infeasible"
        result.x[:], result.working_set[:] = np.nan, 99
        solver.update(lower=0, Q=2 * np.eye(2))
        assert_allclose(solver.solve().x, [1.4, 1.7])


def test_updates_keep_the_sense():
    solver = Solver(Problem([[-2]], [4], maximize=True))
    solver.update(c=[8])
    assert solver.solve().objective == pytest.approx(16)


def test_a_second_thread_gets_a_clear_error():
    inside, leave = Event(), Event()
    solver = Solver(small_problem(), method="block", callback=lambda _: inside.set() or not leave.wait(30))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve)
        assert inside.wait(30)
        for call in (solver.solve, solver.update):
            with pytest.raises(RuntimeError, match="in use by another call"):
                call()
        leave.set()
        assert running.result().success


@pytest.mark.parametrize("method", ["primal", "dual", "block"])
def test_30_000_steps_neither_drift_nor_leak(method):
    p, random = families.generate("dense", 6), np.random.default_rng(0)
    solver, worst = Solver(p.problem(), method=method), 0.0
    costs = p.c + np.cumsum(random.normal(size=(1000, 6)), axis=0) * 0.2
    for step in range(30_000):
        if step == 5000:
            gc.collect()
            blocks = sys.getallocatedblocks()
        if step == 27_000:
            tracemalloc.start()
        solver.update(c=costs[step % 1000])
        result = solver.solve()
        assert result.success
        worst = max(worst, *result.residuals)
    gc.collect()
    assert worst < 1e-10 and sys.getallocatedblocks() - blocks < 1000
    assert tracemalloc.get_traced_memory()[0] < 100_000  # of the last steps' C arrays and objects
    tracemalloc.stop()
    assert_allclose(result.x, solve(solver.problem).x, atol=1e-11)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_goes_on_from_the_working_set(duplicate):
    solver = Solver(families.generate("dense", 30).problem(), method="primal")
    first = solver.solve()
    twin = duplicate(solver)
    again = twin.solve()
    assert again.method == "primal" and again.iterations <= 1 < first.iterations
    twin.update(c=np.zeros(30))
    assert solver.solve().objective == pytest.approx(first.objective) != twin.solve().objective

"""Each allocation of a solve fails in turn. The outcome is a MemoryError, and a Solver that still works."""

from functools import partial
from itertools import count

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve, solve_least_squares, solve_many
from benchmarks import families
from tests.probes import allocation
from tests.support import assert_exact, every_way


def failures(prepare):
    """Yields what `prepare()` returns, an object and a call, after the call has run out of memory."""
    for granted in count():
        subject, call = prepare()
        try:
            allocation.call_failing(call, granted)
        except MemoryError:
            yield subject
        else:
            assert not allocation.has_refused(), f"the failure of allocation {granted} was swallowed"
            assert granted > 0
            return


def check_recovery(prepare):
    expected = solve(prepare()[0].problem).objective
    for solver in failures(prepare):
        result = solver.solve()
        assert_exact(solver.problem, result)
        assert result.objective == pytest.approx(expected, rel=1e-9)


@every_way
@pytest.mark.parametrize(("family", "size"), [("control", 80), ("dense", 30), ("obstacle", 200)])
def test_in_a_first_solve(way, family, size):
    p = families.generate(family, size)

    def prepare():
        solver = Solver(p.problem(), **way)
        return solver, solver.solve

    check_recovery(prepare)


@every_way
@pytest.mark.parametrize("parts", ["c", "c A", "Q"])
def test_in_a_hot_solve(way, parts):
    p = families.generate("control", 80)
    changes = {"c": -0.05 * p.c, "A": p.A * 2, "Q": p.Q + sp.identity(p.c.size)}

    def prepare():
        solver = Solver(p.problem(), **way)
        solver.solve()
        solver.update(**{part: changes[part] for part in parts.split()})
        return solver, solver.solve

    check_recovery(prepare)


def test_in_an_update():
    p = families.generate("control", 40)
    expected = solve(p.problem()).objective

    def prepare():
        solver = Solver(p.problem())
        solver.solve()
        return solver, lambda: solver.update(c=-p.c, Q=2 * p.Q, A=p.A.tocoo())

    for solver in failures(prepare):
        assert solver.solve().objective == pytest.approx(expected, rel=1e-9)


def test_in_a_search_for_negative_curvature():
    def prepare():
        solver = Solver(Problem(np.eye(4) - np.ones((4, 4)), np.zeros(4), lower=0, upper=1))
        return solver, solver.solve

    check_recovery(prepare)


def test_in_least_squares():
    random = np.random.default_rng(0)
    C, d = random.normal(size=(60, 40)), random.normal(size=60)
    assert list(failures(lambda: (None, lambda: solve_least_squares(C, d, lower=0))))


@pytest.mark.parametrize(
    ("family", "size", "method"),
    [("dense", 30, "dual"), ("control", 400, "dual"), ("portfolio", 3000, "dual"), ("lasso", 100, "primal")],
)
def test_a_hot_step_allocates_only_its_result(family, size, method):
    p = families.generate(family, size)
    solver = Solver(p.problem())
    for factor in [1.05, 1] * 60:  # the arrays grow to what such steps need
        solver.update(c=factor * p.c)
        solver.solve()
    solver.update(c=1.05 * p.c)
    result = allocation.call_failing(solver.solve, 1)
    assert result.success and result.method == method and not allocation.has_refused()


def test_in_a_batch_the_error_takes_the_place_of_one_result():
    problems = [families.generate("dense", 20, seed).problem() for seed in range(3)]
    failed = 0
    for granted in range(60):
        try:
            found = allocation.call_failing(partial(solve_many, problems, 1), granted)
        except MemoryError:  # before any member was begun
            continue
        failed += any(isinstance(each, MemoryError) for each in found)
        assert sum(isinstance(each, MemoryError) or not each.success for each in found) <= 1
    assert failed > 5

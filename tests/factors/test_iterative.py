"""Conjugate gradients in place of a factorization that Q fills in."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from qpcore.driver.attempt import Attempt
from qpcore.driver.outcomes import SOLVED
from qpcore.driver.workspace import Workspace
from qpcore.factors.iterative import ConjugateGradients
from qpcore.support.control import Control
from tests.support import assert_exact

N = 4000


def tangled(shift, rows, decades=0):
    """The Laplacian of a random graph, which has no small separators, with weights that span so many decades."""
    random, edges = np.random.default_rng(0), 3 * N
    ends = np.repeat(np.arange(edges), 2), random.integers(N, size=2 * edges)
    weights = np.repeat(10 ** random.uniform(-decades / 2, 0, edges), 2)
    G = sp.csr_array((np.tile([1.0, -1], edges) * weights, ends))
    A = sp.random_array((rows, N), density=5 / N, random_state=random)
    b = A @ random.uniform(0, 0.1, N)
    c = G.T @ random.normal(size=edges)
    return Problem(G.T @ G + shift * sp.eye_array(N), c, A, b, b + np.arange(rows) % 2, -0.5, None)


def by_block(problem):
    block = Workspace().method_for(Attempt("block"), problem._model, Control())
    problem._model.Q.semidefinite = True
    return block.run(problem._model, Control()), block.kkt.solver


@pytest.mark.parametrize("rows", [0, 40])
def test_it_reaches_the_exact_solution_without_a_factorization(rows):
    problem = tangled(0.1, rows)
    found, solver = by_block(problem)
    assert found.outcome == SOLVED and isinstance(solver, ConjugateGradients) and not solver.is_direct
    assert_exact(problem, result := solve(problem, "block"))
    assert result.x.tobytes() == solve(problem, "block", workers=2).x.tobytes()


def test_it_turns_to_the_factorization_once_that_is_cheaper():
    found, solver = by_block(tangled(1e-9, 0, decades=10))
    assert found.outcome == SOLVED and isinstance(solver, ConjugateGradients) and solver.is_direct


def test_new_values_and_derivatives():
    first = tangled(0.1, 40)
    solver = Solver(first, method="block")
    solver.solve()
    solver.update(Q=2 * first.Q)
    before = solver.solve()
    assert_exact(solver.problem, before)
    change = 1e-7 * np.random.default_rng(1).normal(size=N)
    predicted = solver.jvp(c=change).x
    solver.update(c=first.c + change)
    assert solver.solve().x - before.x == pytest.approx(predicted, abs=1e-11)


def test_a_hot_step_is_not_bound_by_the_limit_of_the_one_before():
    first = tangled(0.1, 0)
    solver = Solver(first, method="block")
    steps = solver.solve().iterations
    solver = Solver(first, method="block")
    assert solver.solve(iteration_limit=steps - 1).status == "iteration_limit"
    assert_exact(first, result := solver.solve())
    assert result.iterations < steps / 2

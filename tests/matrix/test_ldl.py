"""The sparse LDL' factorization: its orders, its solves and its threads."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import activeqp
from qpcore.support.control import Control
from tests.factors.test_updates import sparse
from tests.probes import handles
from tests.support import randoms

MANY = 10**9  # factorizations, for which dissection is always worth a try


def grid(side, dimensions):
    """The entries of a Laplacian off its diagonal, in a random order."""
    line = whole = sp.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        whole = sp.kronsum(whole, line)
    order = np.random.default_rng(0).permutation(side**dimensions)
    return sp.csc_array(sp.csr_array(whole)[order][:, order])


def random_graph(random):
    """With isolated nodes, several components, and sometimes a node that touches all."""
    n = random.integers(200, 600)
    upper = sp.triu(sp.random_array((n, n), density=random.choice([0.5, 2, 3]) / n, random_state=random), 1).toarray()
    upper[0, 1:] += random.random() < 0.3
    return upper + upper.T


def on_threads(workers):
    control = Control()
    control.workers = workers
    return control


@given(randoms)
def test_ldl_solves_quasi_definite_systems_with_nodes_left_out(random):
    n, m = random.integers(1, 260, 2)
    diagonal_hessian = random.random() < 0.5
    root = sparse(random, n, n, 0 if diagonal_hessian else random.choice([1.5 / n, 0.05]))
    A = sparse(random, m, n, random.choice([2 / n, 0.1, 0.9]))
    K = np.block([[root.T @ root + np.eye(n), A.T], [A, -np.eye(m)]])
    right, group = random.normal(size=n + m), np.r_[np.arange(n), np.full(m, -1)] if diagonal_hessian else None
    ldl = handles.LDLHandle(sp.csc_array(K - np.diag(K.diagonal())), group, random.choice([1, MANY]))
    for kept in np.ones(n + m, bool), random.random(n + m) < 0.7:
        ldl.factorize(K.diagonal() * kept)
        x = ldl.solve(right)
        assert_allclose(x[kept], np.linalg.solve(K[np.ix_(kept, kept)], right[kept]), atol=1e-9)
        assert not x[~kept].any()


@given(randoms)
def test_the_predicted_fill_is_that_of_an_elimination(random):
    graph = random_graph(random)
    handle = handles.LDLHandle(sp.csc_array(graph), factorizations=random.choice([1, MANY]))
    assert sorted(handle.order) == list(range(len(graph)))
    filled, counts = graph[np.ix_(handle.order, handle.order)] != 0, []
    for k in range(len(graph)):
        below = k + 1 + np.flatnonzero(filled[k + 1 :, k])
        filled[np.ix_(below, below)] = True
        counts.append(below.size)
    assert (handle.ldl.nonzeros, handle.ldl.operations) == (sum(counts), np.square(counts).sum())


@given(randoms)
def test_the_inertia_is_that_of_the_eigenvalues(random):
    graph = random_graph(random)
    diagonal = random.normal(1, 3, len(graph))
    handle = handles.LDLHandle(sp.csc_array(graph))
    handle.factorize(diagonal, positives=len(graph))
    assert handle.ldl.surplus == np.sum(np.linalg.eigvalsh(graph + np.diag(diagonal)) < 0)


def test_minimum_degree_keeps_the_fill_of_a_grid_low():
    assert handles.LDLHandle(grid(60, 2)).ldl.nonzeros < 60**3 / 3  # the band of the natural order has 60**3


def test_dissection_is_used_only_where_it_pays():
    once, often = (handles.LDLHandle(grid(20, 3), factorizations=count).ldl for count in (1, 100))
    assert often.pattern.dissected and not once.pattern.dissected
    assert often.operations < 0.7 * once.operations
    assert not handles.LDLHandle(grid(3000, 1), factorizations=MANY).ldl.pattern.dissected  # a path has no fill to save


@pytest.mark.parametrize("factorizations", [1, MANY])
def test_factors_do_not_depend_on_the_number_of_threads(factorizations):
    matrix, random = grid(20, 3), np.random.default_rng(1)
    diagonal, right = 6 + random.random(8000), random.normal(size=8000)
    handle, solutions = handles.LDLHandle(matrix, factorizations=factorizations), []
    for workers in (1, 2, 5):
        assert handle.factorize(diagonal, on_threads(workers))
        solutions.append(handle.solve(right))
        assert_array_equal(solutions[-1], solutions[0])
    assert_allclose(matrix @ solutions[0] + diagonal * solutions[0], right, atol=1e-12)


@pytest.mark.parametrize("per_column", [2, 5, 18])
def test_a_tree_in_parts_gives_the_solution_on_any_number_of_threads(per_column):
    """Leaves under a grid and a few dense rows: every kind of column, with slots and spills."""
    random, n, side = np.random.default_rng(per_column), max(240_000 // per_column, 40_000), 60
    cells = random.integers(side**2, size=n)[:, None] + random.choice([0, 1, side], (n, per_column))
    rows = np.where(
        random.random((n, per_column)) < 0.5, cells % side**2, side**2 + random.integers(30, size=cells.shape)
    )
    A = sp.csc_array((random.normal(size=rows.size), (rows.ravel(), np.repeat(np.arange(n), per_column))))
    matrix = sp.block_array([[None, A.T], [A, None]], format="csc")
    kept = random.random(matrix.shape[0]) < 0.9
    diagonal = np.where(kept, np.r_[1 + random.random(n), -1 - random.random(A.shape[0])], 0)
    handle, right, solutions = handles.LDLHandle(matrix), random.normal(size=kept.size), []
    assert handle.ldl.pattern.parts > 1
    for workers in (1, 2, 3):
        assert handle.factorize(diagonal, on_threads(workers))
        solutions.append(handle.solve(right))
        assert_array_equal(solutions[-1], solutions[0])
    assert_allclose((matrix @ solutions[0] + diagonal * solutions[0])[kept], right[kept], atol=1e-8)
    assert not solutions[0][~kept].any()


def test_threads_count_the_inertia_and_stop_at_the_time_limit():
    handle, waves = handles.LDLHandle(grid(20, 3)), -2 * np.cos(np.pi * np.arange(1, 21) / 21)
    handle.factorize(np.full(8000, 5.3), on_threads(3), positives=8000)
    assert handle.ldl.surplus == np.sum(5.3 + np.add.outer(np.add.outer(waves, waves), waves) < 0) > 0
    expired = Control(time_limit=0)
    expired.workers = 3
    assert not handle.factorize(np.full(8000, 7.0), expired)


@pytest.mark.parametrize(("side", "workers", "threaded"), [(20, 2, True), (20, None, False), (10, 2, False)])
def test_only_a_large_solve_with_workers_starts_threads(monkeypatch, side, workers, threaded):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    Q = grid(side, 3) + 6 * sp.eye_array(side**3)
    problem = activeqp.Problem(Q, np.random.default_rng(3).normal(size=side**3), lower=-1)
    result = activeqp.solve(problem, workers=workers)
    assert result.status == "optimal" and bool(started) == threaded
    assert_array_equal(result.x, activeqp.solve(problem, workers=1).x)

"""The global search against the enumeration of all faces. $ACTIVEQP_GLOBAL_SEEDS asks for more problems."""

import itertools
import os
import pickle

import numpy as np
import pytest

from activeqp import Problem, solve
from qpcore.search import setup
from tests.campaign.generator import integers
from tests.support import assert_exact, assert_ray, inf

SEEDS = int(os.environ.get("ACTIVEQP_GLOBAL_SEEDS", 150))


def by_enumeration(p):
    """Some minimizer is the only stationary point of its face."""
    normals, lower, upper = np.r_[np.eye(p.n), p.A], np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    best = inf
    for size in range(p.n + 1):
        for held in map(list, itertools.combinations(range(p.n + p.m), size)):
            K = np.block([[p.Q, normals[held].T], [normals[held], np.zeros((size, size))]])
            if abs(np.linalg.det(K)) < 0.5:  # the data are integers
                continue
            sides = np.array(list(itertools.product(*zip(lower[held], upper[held], strict=True)))).reshape(
                2**size, size
            )
            sides = sides[np.isfinite(sides).all(axis=1)]
            X = np.linalg.solve(K, np.c_[np.tile(-p.c, (len(sides), 1)), sides].T)[: p.n].T
            X = X[np.all((lower - 1e-9 <= X @ normals.T) & (upper + 1e-9 >= X @ normals.T), axis=1)]
            best = min(best, np.min(X @ p.c + np.sum(X @ p.Q * X, axis=1) / 2, initial=inf))
    return best


def small_problem(random):
    n, m = random.integers(2, 7), random.integers(0, 4)
    M, A, x = integers(random, (n, n), 0.7), integers(random, (m, n)), integers(random, n)
    if random.random() < 0.2:
        return Problem(M + M.T, integers(random, n), np.ones((1, n)), 1, 1, 0)
    rows = A @ x - random.choice([0, 1, inf], m), A @ x + random.choice([0, 0, 2], m)
    return Problem(M + M.T, integers(random, n), A, *rows, x - random.integers(0, 3, n), x + random.integers(0, 3, n))


def rescaled(p, random):
    unit, weight = 10 ** random.uniform(-3, 3, p.n), 10 ** random.uniform(-3, 3, p.m)
    rows = weight[:, None] * p.A * unit, weight * p.row_lower, weight * p.row_upper
    return Problem(p.Q * np.outer(unit, unit), p.c * unit, *rows, p.lower / unit, p.upper / unit)


@pytest.mark.parametrize("few_directions", [0, 9], ids=["lifted", "secant"])
def test_against_enumeration(few_directions, monkeypatch):
    monkeypatch.setattr(setup, "FEW_DIRECTIONS", few_directions)
    for seed in range(SEEDS):
        random = np.random.default_rng([seed, few_directions])
        problem = small_problem(random)
        best = by_enumeration(problem)
        problem = rescaled(problem, random) if seed % 2 else problem
        result, size = solve(problem, method="global", workers=1, iteration_limit=10**6), max(1, abs(best))
        assert result.status == "optimal", seed
        assert result.bound <= best + 1e-9 * size and result.objective <= best + 1.01e-4 * size, seed
        assert_exact(problem, result)


def box_problem(n, seed=0, **keywords):
    M = np.random.default_rng(seed).normal(size=(n, n))
    return Problem(M + M.T, M[0], lower=-1, upper=1, **keywords)


def needs_a_tree():
    A = np.random.default_rng(1).random((8, 25))
    return Problem(-np.diag(1 + A[0]), A[1] / 9, A, None, A.sum(axis=1) / 3, 0, 1)


def test_one_worker_repeats_to_the_bit_and_two_agree():
    first, again, shared = (solve(needs_a_tree(), method="global", workers=workers) for workers in (1, 1, 2))
    assert first.nodes > 20 and (first.x.tobytes(), first.bound, first.nodes) == (
        again.x.tobytes(),
        again.bound,
        again.nodes,
    )
    assert shared.status == "optimal" and shared.objective == pytest.approx(first.objective, rel=1e-4)


def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        spread = solve(needs_a_tree(), method="global", executor=client.get_executor())
    assert spread.status == "optimal" and spread.nodes > 20
    assert spread.objective == pytest.approx(solve(needs_a_tree(), method="global").objective, rel=1e-4)


def test_a_limit_leaves_a_point_and_a_valid_bound():
    problem, seen = box_problem(40, maximize=True), []
    whole = solve(problem, method="global", workers=1, callback=seen.append)
    part = solve(problem, method="global", iteration_limit=whole.iterations - 40)
    assert (whole.status, part.status) == ("optimal", "iteration_limit")
    assert part.objective <= whole.bound and whole.objective <= part.bound < inf and part.residuals.dual < 1e-9
    assert seen[-1].nodes == whole.nodes and len(seen[-1]) == 5
    assert pickle.loads(pickle.dumps(part)).bound == part.bound


def test_every_result_has_a_bound():
    convex, local = solve(Problem([[1]], [-1]), method="global"), solve(box_problem(5))
    assert (convex.bound, convex.gap, convex.nodes) == (-0.5, 0, 0)
    assert (local.bound, local.gap, local.nodes) == (-inf, inf, 0)


def test_missing_bounds_give_a_ray_or_are_named():
    steep = Problem([[0, -1], [-1, 0]], [1, 1], lower=0)
    assert_ray(steep, solve(steep, method="global"))
    result = solve(Problem([[0, 1], [1, 0]], [1, 1], lower=0, upper=[1, inf], variable_names="ab"), method="global")
    assert result.status == "local_optimal" and result.message.endswith("needs finite bounds on b")


def test_the_gap_does_not_depend_on_the_unit_of_the_objective():
    random = np.random.default_rng(3)
    S = np.cov((random.normal(size=(60, 15)) * random.uniform(0.5, 1.5, 15)).T)
    values = [
        solve(Problem(unit * S, None, np.ones((1, 15)), 1, 1, 0, 0.2, maximize=True), "global").objective / unit
        for unit in (1, 1e-4, 1e-8)
    ]
    assert values == pytest.approx([values[0]] * 3, rel=2e-4)


def test_products_of_bounds_prove_a_bilinear_minimum():
    Q, A = np.kron(np.eye(2), [[0, 1], [1, 0]]), [[1, 1, 0, 0], [0, 0, 1, 1]]
    result = solve(Problem(Q, [3, 2, 1, 4], A, [1000, 2000], None, 0, 1e6), "global", node_limit=200)
    assert result.status == "optimal" and result.objective == pytest.approx(4000)


def test_large_finite_bounds_are_used():
    Q = (np.ones((3, 3)) - np.eye(3)) / 1e6
    result = solve(Problem(Q, [0.3, 0.2, 0.1], [[1, 1, 1]], 5e6, None, 0, 5e8), "global")
    assert result.status == "optimal" and result.objective == pytest.approx(5e5)

"""Each update of each factorization, against a fresh one."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given
from numpy.testing import assert_allclose

import activeqp
from tests.probes import handles
from tests.support import randoms


def sparse(random, height, width, density):
    return random.normal(size=(height, width)) * (random.random((height, width)) < density)


@given(randoms)
def test_triangular_factor_follows_changes_of_columns(random):
    M = random.normal(size=(40, random.integers(2, 30)))
    factor = handles.TriangularHandle(*np.linalg.qr(M))
    while M.shape[1] > 1:
        position, multiple = random.integers(M.shape[1]), random.uniform(-1, 1, M.shape[1])
        if random.random() < 0.5:
            factor.delete(position)
        else:
            factor.eliminate(position, multiple)
            M = M + np.outer(M[:, position], multiple)
        M = np.delete(M, position, axis=1)
        U, R = factor.factors()
        assert_allclose(abs(R), abs(np.linalg.qr(M, mode="r")), atol=1e-9)
        assert_allclose(U @ R, M, atol=1e-9)


@given(randoms)
def test_lu_solves_follow_exchanges(random):
    m = random.integers(1, 90)
    M = np.c_[sparse(random, m, 2 * m, random.choice([2 / m, 0.2, 1])), -np.eye(m)]
    lu = handles.LuHandle(M)
    lu.factorize(range(2 * m, 3 * m))
    for _ in range(40):
        if lu.needs_refactorization():
            assert lu.factorize(lu.basis()) == m
        basis = lu.basis()
        entering = random.choice(np.setdiff1d(np.arange(3 * m), basis))
        column = np.linalg.solve(M[:, basis], M[:, entering])
        if abs(column).max() < 0.1:
            continue
        assert lu.replace(basis[abs(column).argmax()], entering) < 1e-9
        basis, right = lu.basis(), sparse(random, 1, 3 * m, random.choice([0.03, 1]))[0]
        assert entering in basis
        assert_allclose(lu.solve(right[:m])[basis], np.linalg.solve(M[:, basis], right[:m]), atol=1e-8)
        assert_allclose(lu.solve_transposed(right), np.linalg.solve(M[:, basis].T, right[basis]), atol=1e-8)


@given(randoms)
@example(np.random.default_rng(4_000_000))  # leaves rounding noise above the absolute floor for pivots
def test_lu_finds_the_rank_and_completes_the_basis(random):
    m, rank = 30, random.integers(1, 31)
    A = random.integers(-2, 3, (m, rank)) @ (random.integers(-1, 2, (rank, 50)) * (random.random((rank, 50)) < 0.3))
    M, chosen = np.c_[A / 8, -np.eye(m)], range(random.integers(1, 51))
    lu = handles.LuHandle(M)
    assert lu.factorize(chosen) == np.linalg.matrix_rank(M[:, chosen])
    right = random.normal(size=m)
    assert_allclose(M @ lu.solve(right), right, atol=1e-8)


@pytest.mark.parametrize(("rank", "width"), [(120, 120), (120, 300), (80, 200)])
def test_lu_pivots_in_a_nucleus_whose_columns_are_too_long_to_search(rank, width):
    random, m = np.random.default_rng(rank + width), 120
    M = np.c_[random.integers(-2, 3, (m, rank)) @ random.integers(-1, 2, (rank, width)) / 32, -np.eye(m)]
    lu = handles.LuHandle(M)
    assert lu.factorize(range(width)) == rank
    right = random.normal(size=m)
    assert_allclose(M @ lu.solve(right), right, atol=1e-8)


@pytest.mark.parametrize(("m", "width"), [(16, 16), (60, 90), (300, 300)])
def test_lu_of_a_basis_that_fills_in(m, width):
    random = np.random.default_rng(m)
    M = np.c_[sparse(random, m, width, max(0.04, 9 / m)) + np.eye(m, width), -np.eye(m)]
    lu, right = handles.LuHandle(M), random.normal(size=m)
    assert lu.factorize(range(width)) == m
    assert_allclose(M @ lu.solve(right), right, atol=1e-9)


@pytest.mark.parametrize(("surplus", "dependent"), [(0, 0), (50, 0), (50, 1), (-1, 0)])
@pytest.mark.parametrize("band", [3, 40])
def test_lu_of_a_band_and_some_long_rows(band, surplus, dependent):
    """With a wide band, the end of the elimination is dense."""
    random, m, long = np.random.default_rng(band), 1300, 4
    offsets = range(-(band // 2), band // 2 + 1)
    A = sp.diags_array([random.uniform(-1, 1) if k else band for k in offsets], offsets=offsets, shape=(m, m + surplus))
    A = A.toarray()[: m - long] / band
    rows = random.uniform(-1, 1, (long, m + surplus)) * (random.random((long, m + surplus)) < 0.9)
    rows[:dependent] = random.integers(-1, 2, m - long) @ A / 2
    M, right = np.c_[np.r_[A, rows][random.permutation(m)], -np.eye(m)], random.normal(size=m)
    lu = handles.LuHandle(M)
    for _ in range(2):
        assert lu.factorize(range(m + surplus)) == min(m - dependent, m + surplus)
        assert_allclose(M @ lu.solve(right), right, atol=1e-8)
        cost = random.normal(size=M.shape[1])
        assert_allclose((lu.solve_transposed(cost) @ M)[lu.basis()], cost[lu.basis()], atol=1e-8)


@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (3, 7), (1300, 150), (90, 300), (2100, 420)])
def test_householder_qr(shape):
    random = np.random.default_rng(0)
    C, d = random.normal(size=shape), random.normal(size=shape[0])
    both = np.c_[C, d]
    fresh = np.linalg.qr(both, mode="r")[: shape[1]] if shape[0] >= shape[1] else both
    reduced = handles.triangularize(C, d)
    assert_allclose(reduced * np.sign(reduced.diagonal() * fresh.diagonal())[:, None], fresh, atol=1e-9)


@pytest.mark.parametrize("dense", [True, False])
@given(random=randoms)
def test_null_space_and_reduced_hessian_follow_the_working_set(dense, random):
    n, m = random.integers(2, 20, 2)
    root, A = random.normal(size=(random.integers(1, 2 * n), n)), sparse(random, m, n, 0.6)
    Q = root.T @ root - random.choice([0, 2]) * np.eye(n)
    space = handles.NullSpaceHandle(activeqp.Problem(Q, np.ones(n), A, -1, 1, -1, 1)._model, dense)
    scale = np.frombuffer(space.problem.scale_factors())
    Q, A = Q * np.outer(scale[:n], scale[:n]) / space.cost_scale(), A * scale[:n] / scale[n:, None]
    for _ in range(60):
        working, lengths = space.working_set(), np.linalg.norm(space.basis(), axis=1)
        if working and space.is_definite() and (len(working) == n or random.random() < 0.6):
            space.release(random.choice(working))
        else:
            assert space.add_constraint(random.choice(np.flatnonzero(lengths > 0.2 * lengths.max())))
        working, Z = space.working_set(), space.basis()
        assert Z.shape[1] == n - len(working) == np.linalg.matrix_rank(np.c_[Z, np.zeros(n + m)])
        assert not Z[working].any()
        assert_allclose(A @ Z[:n], Z[n:], atol=1e-8)
        fresh = Z[:n].T @ Q @ Z[:n]
        assert_allclose(space.reduced_hessian(), fresh, atol=1e-7 * (1 + abs(fresh).max(initial=0)))
        if dense:
            assert_allclose(Z[:n].T @ Z[:n], np.eye(Z.shape[1]), atol=1e-10)


@pytest.mark.parametrize("dense", [True, False])
@given(random=randoms)
def test_steepest_edge_weights_are_the_lengths_of_the_edges(dense, random):
    n, m = 8, 10
    A = random.uniform(0.5, 1, (m, n)) * random.choice([-1, 1], (m, n))
    space = handles.NullSpaceHandle(activeqp.Problem(None, np.ones(n), A, -1, 1, -1, 1)._model, dense)
    scale = np.frombuffer(space.problem.scale_factors())
    normals = np.r_[np.eye(n), A * scale[:n] / scale[n:, None]]
    exact, before, compared = set(range(n)), set(range(n)), 0
    for _ in range(15):
        released = random.choice(space.working_set())
        before.remove(released)
        space.release(released)
        space.add_constraint(abs(space.basis()[:, 0] * random.uniform(0.5, 1, n + m)).argmax())
        working = space.working_set()
        lengths = np.sum(np.linalg.inv(normals[working]) ** 2, axis=0)
        clear = [j for j, length in zip(working, lengths, strict=True) if length > 0.1 or not dense]
        exact = (exact | set(working) - before) & set(clear)  # the dense backend floors a weight, which then stays off
        before, compared = set(working), compared + len(exact)
        assert_allclose(space.weights()[sorted(exact)], lengths[np.isin(working, sorted(exact))], rtol=1e-6)
    assert compared > 40


@given(randoms)
def test_range_space_factor_follows_the_working_set(random):
    n = random.integers(2, 25)
    blocks = np.sort(random.integers(0, random.choice([1, 4, 100]), n))
    root, A = random.normal(size=(n, n)), random.normal(size=(2 * n, n))
    Q = (root.T @ root + np.eye(n)) * (blocks[:, None] == blocks)
    space = handles.RangeSpaceHandle(activeqp.Problem(Q, np.ones(n), A)._model)
    normals, members = np.r_[np.eye(n), A], []
    for _ in range(50):
        if len(members) < n - 1 and (not members or random.random() < 0.65):
            members.append(random.choice(np.setdiff1d(np.arange(3 * n), members)))
            space.append(members[-1])
        else:
            position = random.integers(len(members))
            space.remove(position)
            del members[position]
        G = space.gram_factor()
        assert_allclose(G.T @ G, normals[members] @ np.linalg.solve(Q, normals[members].T), atol=1e-9)


@given(randoms)
def test_sparse_kkt_solves_follow_exchanges(random):
    n, m = random.integers(12, 40), random.integers(2, 30)
    root = random.normal(size=(n, n))
    model = activeqp.Problem(root @ root.T / n + np.eye(n), None, random.normal(size=(m, n)), 0, 1, 0, 1)._model
    sides = np.zeros(n + m, np.int8)
    sides[random.choice(n + m, n // 3, replace=False)] = 1
    tableau = handles.TableauHandle(model, sides)
    for _ in range(12):
        entering, leaving = random.choice(np.flatnonzero(sides == 0)), random.choice(np.flatnonzero(sides))
        if random.random() < 0.5:
            tableau.swap(entering, leaving)
            sides[[entering, leaving]] = 1, 0
        else:
            j = entering if sides.sum() <= n // 3 else leaving
            tableau.flip(j, j == entering)
            sides[j] = j == entering
        residual = random.normal(size=n + m)
        assert_allclose(tableau.solve(residual), handles.TableauHandle(model, sides).solve(residual), atol=1e-4)


def test_compact_factors_solve_the_equations_of_the_free_variables():
    n, random = 60, np.random.default_rng(0)
    root = random.uniform(-0.1, 0.1, (n, n))
    Q = root + root.T + 3 * np.eye(n)
    sides, residual = (np.arange(n) >= 10).astype(np.int8), random.normal(size=n)
    sparse_factors = handles.TableauHandle(activeqp.Problem(Q, None, lower=0, upper=1)._model, sides)
    whole_factors = handles.TableauHandle(activeqp.Problem(Q, None, lower=0, upper=1)._model, 0 * sides)
    for j in np.flatnonzero(sides):
        whole_factors.flip(j, True)
    assert sparse_factors.is_compact and not whole_factors.is_compact
    assert_allclose(sparse_factors.solve(residual), whole_factors.solve(residual), atol=1e-9)

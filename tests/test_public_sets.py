"""The public collections, where they are present."""

import csv
from functools import cache

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp

import activeqp
from benchmarks.problems import load
from tests.support import DATA, WAYS, assert_exact, assert_farkas, assert_same_problem, needs_data, public

LIMIT = 120  # a guard against a hang; speed is the benchmarks' business


@cache
def optima(folder):
    with (DATA / folder / "optima.csv").open() as file:
        return {row["problem"]: float(row["objective"]) for row in csv.DictReader(file)}


def variables(path):
    return next(max(shape) for name, shape, _ in scipy.io.whosmat(path) if name == "q")


def assert_published(p, result):
    assert_exact(p, result)
    optimum = optima("maros_meszaros")[p.name]
    assert abs(result.objective - optimum) <= 1e-6 * (1 + abs(optimum))


@public("maros_meszaros/*.mat")
def test_maros_meszaros_with_the_defaults(path):
    p = load(path)
    assert_published(p, activeqp.solve(p.problem(), time_limit=LIMIT))


@public("maros_meszaros/*.mat", lambda path: variables(path) <= 1000)
@pytest.mark.parametrize("way", ["dense", "sparse", "block"])
def test_small_maros_meszaros_reordered_and_rescaled(path, way):
    p = load(path).shuffled(1)
    assert_published(p, activeqp.solve(p.problem(), time_limit=LIMIT, **WAYS[way]))


@public("maros_meszaros/LISWET*.mat")
def test_multipliers_a_million_times_the_gradient_survive_rescaling(path):
    p = load(path).shuffled(1)
    assert_published(p, activeqp.solve(p.problem(), time_limit=LIMIT))


@public("maros_meszaros/BOYD2.mat")
def test_a_pass_that_was_moved_back_inside_gets_time_to_recover(path):
    p = load(path).shuffled(2)
    assert_published(p, activeqp.solve(p.problem(), time_limit=LIMIT))


@public("files/*/*.gz")
def test_files_give_the_optimum_of_their_arrays_and_survive_writing(path, tmp_path):
    problem, name = activeqp.read(path), path.name.partition(".")[0]
    result = activeqp.solve(problem, time_limit=LIMIT)
    assert_exact(problem, result)
    twin = optima("maros_meszaros").get(name) or activeqp.solve(load(DATA / path.parent.name / f"{name}.mat").problem())
    assert result.objective == pytest.approx(getattr(twin, "objective", twin), rel=1e-6, abs=1e-6)
    for copy in (tmp_path / "copy.mps", tmp_path / "copy.lp"):
        activeqp.write(problem, copy)
        assert_same_problem(problem, activeqp.read(copy))


@public("netlib/*.mat")
def test_netlib_by_the_primal_method(path):
    p = load(path).shuffled(2)
    assert_exact(p, activeqp.solve(p.problem(), "primal", time_limit=LIMIT))


@public("infeasible/*.mat")
@pytest.mark.parametrize("way", ["auto", "sparse", "block"])
def test_infeasible_netlib(path, way):
    for p in (load(path), load(path).shuffled(3)):
        assert_farkas(p, activeqp.solve(p.problem(), time_limit=LIMIT, **WAYS[way]))


@public("cutest_convex/*.mat")
def test_cutest_convex(path):
    p = load(path)
    assert_exact(p, activeqp.solve(p.problem()))


@public("models/*.mat")
def test_models_as_modeling_code_emits_them(path):
    for p in (load(path), load(path).shuffled(5)):
        assert_exact(p, activeqp.solve(p.problem(), time_limit=LIMIT))


@public("sslsq/*.mat")
def test_lasso_and_huber_fits(path):
    p = load(path)
    assert_exact(p, activeqp.solve(p.problem(), time_limit=LIMIT))


@public("mpc/*.npz")
def test_controllers(path):
    problem = activeqp.read(path)
    assert_exact(problem, activeqp.solve(problem))


def assert_second_order(p, result):
    assert_exact(p, result)
    normals = sp.vstack([sp.identity(p.c.size), p.A], format="csr")
    free = result.working_set[: p.c.size] == 0
    rows = normals[p.c.size + np.flatnonzero(result.working_set[p.c.size :])][:, free].toarray()
    Z = scipy.linalg.null_space(rows) if rows.size else np.eye(free.sum())
    assert np.all(np.linalg.eigvalsh(Z.T @ (p.Q[free][:, free] @ Z)) >= -1e-9 * abs(p.Q).max())


@public("cutest_nonconvex/*.mat")
@pytest.mark.parametrize("way", ["dense", "sparse"])
def test_cutest_nonconvex(path, way):
    p = load(path) if way == "sparse" else load(path).shuffled(4)
    assert_second_order(p, activeqp.solve(p.problem(), time_limit=LIMIT, **WAYS[way]))


@needs_data
def test_boxqp_reaches_most_global_optima_from_200_starts():
    reached = 0
    for name, optimum in optima("boxqp").items():
        p = load(DATA / "boxqp" / f"{name}.mat")
        assert_second_order(p, activeqp.solve(p.problem()))
        best = activeqp.solve(p.problem(), starts=200)
        assert_second_order(p, best)
        assert best.status != "optimal" and best.objective >= optimum - 1e-6 * abs(optimum)
        reached += best.objective <= optimum + 1e-6 * abs(optimum)
    assert reached >= 63


@needs_data
@pytest.mark.parametrize("backend", ["dense", "sparse"])
@pytest.mark.parametrize("shift", [0, 20, 40, 60])
def test_filip_to_seven_digits(backend, shift):
    y, x = np.roll(np.loadtxt(DATA / "nist" / "filip.csv", delimiter=",", skiprows=1), shift, axis=0).T
    certified = np.loadtxt(DATA / "nist" / "filip_certified.csv", delimiter=",", skiprows=1)[:, 1]
    result = activeqp.solve_least_squares(x[:, None] ** np.arange(11), y, lower=-1e5, upper=0, backend=backend)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, certified, rtol=1e-7)


@needs_data
@pytest.mark.parametrize("name", ["AUG2DC", "AUG3DC", "DTOC3", "GENHS28"])
@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_equality_problems(name, method):
    p = load(DATA / "maros_meszaros" / f"{name}.mat")
    fixed = np.flatnonzero(p.lower == p.upper)
    A, b = sp.vstack([p.A, sp.identity(p.c.size, format="csr")[fixed]]), np.r_[p.row_upper, p.upper[fixed]]
    result = activeqp.solve_equality(p.Q, p.c, A, b, method)
    assert_exact(activeqp.Problem(p.Q, p.c, A, b, b), result)
    assert result.objective + p.offset == pytest.approx(optima("maros_meszaros")[name], rel=1e-6)


@public("cutest_large/SOSQP1-20000.mat")
@pytest.mark.parametrize("seed", [14, 16])
def test_rounding_in_a_long_sum_is_no_proof_of_infeasibility(path, seed):
    p = load(path).shuffled(seed)  # one point is feasible, so the sum of a Farkas vector can be exactly 0
    problem = activeqp.Problem(p.Q, p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper)
    assert activeqp.solve(problem).status == "optimal"


@public("qplib_convex/QPLIB_9002.mat")
@pytest.mark.parametrize("seed", [None, 2, 3, 4, 16])
def test_flows_that_span_twelve_orders(path, seed):
    p = load(path) if seed is None else load(path).shuffled(seed)
    problem = activeqp.Problem(p.Q, p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper)
    result = activeqp.solve(problem)
    assert_exact(problem, result)
    assert result.objective == pytest.approx(5698097498.14, rel=1e-10)


@public("qplib_convex/QPLIB_9002.mat")
def test_multipliers_that_drift_along_dependent_rows_are_shrunk(path):
    """The block method then finishes about half of the reorderings by itself, and else none."""
    p = load(path)
    results = (activeqp.solve(p.shuffled(seed).problem(), "block", iteration_limit=150) for seed in range(30))
    assert sum(result.success for result in results) >= 4


@public("maros_meszaros/STADAT3.mat")
def test_an_interior_pass_whose_steps_stay_short_is_moved_back_inside(path):
    result = activeqp.solve(activeqp.read(path), "block")
    assert result.status == "optimal" and result.iterations < 45

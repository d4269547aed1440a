"""Each handover, forced, and the contract that makes them possible."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from activeqp._options import DEFAULTS, NAMES
from activeqp._pipeline import stages
from activeqp._pipeline.strategy import strategy_for
from activeqp._run import run
from benchmarks import families
from qpcore.driver import certificates
from qpcore.driver.attempt import Attempt
from qpcore.driver.attempts import make_attempts
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import DIVERGED, OUT_OF_BUDGET, SOLVED, STALLED
from qpcore.driver.workspace import Workspace
from qpcore.methods.block.block import Block
from qpcore.methods.dual.dual import Dual
from qpcore.methods.dual.sparse_dual import SparseDual
from qpcore.methods.primal.primal import Primal
from qpcore.presolve.presolved import presolve
from qpcore.problem.arrays import vectors
from qpcore.problem.evidence import verify
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import new_start
from qpcore.support.control import Control
from tests.probes import handles
from tests.support import assert_exact, assert_farkas, assert_ray, inf, small_problem


def scattered(random, height, width, per_row):
    """A matrix without structure, whose factors fill in."""
    return sp.random(height, width, per_row / width, "csc", random_state=random, data_rvs=random.standard_normal)


def standard_lp(random, A):
    right = A @ random.random(A.shape[1])
    return Problem(None, random.random(A.shape[1]), A, right, right, lower=0)


@pytest.mark.parametrize(("shift", "method"), [(2, "primal"), (-2, "block")])
def test_heavy_fill_goes_to_the_primal_method_while_the_null_space_is_small(shift, method):
    random, n = np.random.default_rng(0), 1000
    root = scattered(random, n, n, 3)
    problem = Problem(root.T @ root + 0.01 * sp.eye(n), random.normal(size=n) + shift, lower=0)
    result = solve(problem)
    assert_exact(problem, result)
    assert result.method == method
    solver = Solver(problem)
    assert_exact(problem, solver.solve())
    solver.update(c=-problem.c)
    assert_exact(solver.problem, solver.solve())


def handovers(capsys, problem, **options):
    """The result, and the lines of the log that say why something gave way."""
    result = solve(problem, verbose=True, **options)
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("plan: ") for line in lines)
    return result, [line for line in lines if "hands over" in line or "given up" in line]


def test_dual_hands_a_singular_problem_over(capsys):
    result, reasons = handovers(capsys, Problem(np.ones((2, 2)), [1, -1], lower=-1))
    assert reasons == ["dual hands over: Q is not definite enough for it"] and result.objective == -2.5


@pytest.mark.parametrize("dense", [False, True])
def test_primal_hands_over_at_its_budget(capsys, dense):
    random = np.random.default_rng(0)
    problem = standard_lp(random, random.normal(size=(250, 500)) if dense else scattered(random, 700, 1400, 14))
    result, reasons = handovers(capsys, problem)
    assert_exact(problem, result)
    assert reasons == ["primal hands over: it has spent its budget"] and result.method == "block"


def test_primal_hands_over_where_rounding_has_made_a_convex_problem_indefinite(capsys):
    root = np.random.default_rng(0).normal(size=(5, 20))
    problem = Problem((root.T @ root).astype(np.float32), None, np.ones((1, 20)), 1, 1)
    result, reasons = handovers(capsys, problem, method="primal", convex=True)
    assert reasons == ["primal hands over: Q is not definite enough for it"] and result.status == "optimal"


class Failing(Workspace):
    """Its first methods end at the true solution's working set with this outcome."""

    def solve(self, problem, outcome, count, **options):
        self.outcome, self.count, self.runs = outcome, count, []
        return run(Driver(strategy_for(**options), False, self), problem, problem._model)

    def method_for(self, attempt, model, control):
        method = Workspace.method_for(self, attempt, model, control)

        def act(model, control, start):
            found = method.run(model, control, start)
            self.runs.append((found.route, start is not None))
            if len(self.runs) <= self.count:
                found.outcome = self.outcome
            return found

        return handles.StandIn(act)


def test_a_stalled_block_hands_its_iterate_to_primal():
    problem, failing = families.generate("obstacle", 900).problem(), Failing()
    result = failing.solve(problem, STALLED, 1, method="block")
    assert failing.runs == [(("block", "kkt"), False), (("primal", "sparse"), True)]
    assert result.status == "optimal" and result.iterations <= solve(problem, "block").iterations + 1


def test_a_diverged_block_hands_over_to_the_search_for_a_certificate():
    p, failing = families.generate("isotonic", 500), Failing()
    p.lower[10], p.upper[-10] = 2, 1
    assert_farkas(p, failing.solve(p.problem(), DIVERGED, 1, method="block", presolve=False))
    assert [route[0] for route, _ in failing.runs] == ["block"]


@pytest.mark.parametrize(("failures", "status"), [(1, "optimal"), (99, "inaccurate")])
def test_the_other_backend_is_the_last_resort(failures, status):
    failing = Failing()
    assert failing.solve(small_problem(), STALLED, failures, backend="dense").status == status
    assert failing.runs[0] == (("primal", "dense"), False) and failing.runs[-1] == (("primal", "sparse"), False)


def test_a_presolved_answer_that_fails_the_check_starts_the_whole_problem(monkeypatch, capsys):
    def spoiled(model, control):
        form = presolve(model)
        return SimpleNamespace(model=form.model.updated(1.001 * vectors(form.model)[0]), restore=form.restore)

    monkeypatch.setattr(stages, "presolve", spoiled)
    problem = families.generate("variation", 2000).problem()
    result, reasons = handovers(capsys, problem, method="block")
    assert_exact(problem, result)
    assert reasons == ["the form is given up: its answer fails the check on the problem as given"]
    assert result.iterations < 1.5 * solve(problem, "block", presolve=False).iterations  # no second interior pass


def scripted(monkeypatch, *iterates, n=2):
    """Makes attempts that end with these (method, error) in turn, at a point with no working set. Returns the error of
    the result and those of their starts, in percent."""
    model, found, starts = Problem(None, np.zeros(n), np.eye(1, n), 0, 0)._model, [], []
    for name, error in iterates:
        found.append(new_start(n, 1, np.eye(1, n) * error / (100 - error), "x", np.zeros(n + 1), None))
        found[-1].outcome, found[-1].route = STALLED, (name, "")
        verify(model, found[-1])

    def act(model, control, start, ray=None):
        starts.append(start and round(100 * start.error))
        return found.pop(0)

    class Scripted(Workspace):
        def method_for(self, *_):
            return handles.StandIn(act)

    monkeypatch.setattr(certificates, "search", act)
    best = make_attempts([Attempt(name) for name, _ in iterates], model, Control(), None, Scripted())
    return round(100 * best.error), starts


def test_each_attempt_starts_from_the_best_iterate_so_far(monkeypatch):
    assert scripted(monkeypatch, ("primal", 3), ("block", 5), ("primal", 1), ("primal", 2)) == (1, [None, 3, 3, 1])


def test_primal_is_spared_a_null_space_that_it_cannot_hold(monkeypatch):
    assert scripted(monkeypatch, ("block", 5), ("primal", 1), n=10**5) == (5, [None])


def test_a_certificate_is_searched_for_only_once(monkeypatch):
    assert scripted(monkeypatch, ("block", 5), ("certificate", 4), ("certificate", 3)) == (4, [None, 5])


def test_a_full_hessian_goes_from_smo_to_primal(capsys):
    root = np.random.default_rng(0).normal(size=(300, 200))
    result, reasons = handovers(capsys, Problem(root.T @ root, 20 * root[0], np.ones((1, 200)), 1, 1, 0))
    assert reasons == ["smo hands over: it has predicted a working set"] and result.method == "primal"


def test_a_short_nonconvex_pass_brings_primal_near_a_vertex(capsys):
    random, n = np.random.default_rng(0), 2500
    half, A = scattered(random, n, n, 2), scattered(random, 1500, n, 5)
    problem = Problem(half + half.T + sp.eye(n), None, A, A @ np.ones(n), A @ np.ones(n), 0, 10)
    result, reasons = handovers(capsys, problem)
    assert_exact(problem, result)
    assert "block hands over: it has spent its budget" in reasons and result.method == "primal"


METHODS = {
    "primal": lambda model: Primal(Scaled(model), False, 2, True),
    "dual": Dual,
    "dual, sparse": lambda model: SparseDual(Scaled(model, True), True),
    "block": lambda model: Block(Scaled(model), True),
}


@pytest.mark.parametrize("name", METHODS)
def test_each_method_keeps_the_contract(name):
    model = families.generate("dense", 40).problem()._model
    method, whole = METHODS[name](model), Control()
    solved = method.run(model, whole)
    assert solved.outcome == SOLVED and name.startswith(solved.route[0])

    again = Control()
    assert method.run(model, again, solved.copy()).outcome == SOLVED and again.factorizations == 0

    spent = Control()
    best = method.run(model, spent, None, 100.0)
    assert best.outcome == OUT_OF_BUDGET and spent.iterations < whole.iterations and best.error < inf
    assert method.run(model, Control(), best).objective == pytest.approx(solved.objective)


@pytest.mark.parametrize(("family", "size"), [("dense", 20), ("lasso", 100), ("portfolio", 3000)])
def test_spelling_out_a_default_changes_no_bit(family, size):
    problem = families.generate(family, size).problem()
    expected = solve(problem)
    for options in [{name: getattr(DEFAULTS, name) for name in NAMES}, {"time_limit": 1e9}]:
        result = solve(problem, **options)
        assert (result.x.tobytes(), result.y.tobytes()) == (expected.x.tobytes(), expected.y.tobytes())


def semidefinite_problem(seed):
    """Too large for the dense methods. It may have dependent rows, and be infeasible or unbounded."""
    random = np.random.default_rng(seed)
    n = int(random.integers(420, 750))
    m = int(n * random.choice([0, 0.1, 0.5, 0.9]))
    root = scattered(random, int(n * random.choice([0.02, 0.3, 1])), n, random.choice([3, 8]))
    A = scattered(random, m, n, random.choice([4, 14])).tocsr()
    b = A @ np.maximum(random.normal(size=n), 0)
    if m and seed % 3 == 0:
        A, b = sp.vstack([A, A[:5] + A[5:10]]), np.r_[b, b[:5] + b[5:10] + seed % 2]
    width = np.where(random.random(b.size) < random.choice([0.3, 1]), 0, 0.1)
    c = random.normal(size=n) + random.choice([0, 2])
    lower = np.where(random.random(n) < random.choice([0, 0.3]), -inf, 0)
    return Problem(root.T @ root, c, A, b, b + width, lower, random.choice([inf, 5]))


@pytest.mark.parametrize("seed", [*range(1, 10), 202])  # the last has a ray with entries of very different sizes
def test_every_route_ends_in_the_same_proof(seed):
    problem = semidefinite_problem(seed)
    results = solve(problem), solve(problem, "block", presolve=False)
    for result in results:
        {"optimal": assert_exact, "infeasible": assert_farkas, "unbounded": assert_ray}[result.status](problem, result)
    assert results[0].status == results[1].status and (results[0].status == "unbounded" or seed != 202)
    assert not results[0].success or results[0].objective == pytest.approx(results[1].objective, rel=1e-8)


def test_a_solve_leaves_nothing_that_the_next_could_use_or_that_holds_its_data():
    problem = families.generate("dense", 20).problem()
    held = sys.getrefcount(problem._model), sys.getrefcount(problem._model.Q), sys.getrefcount(problem._model.A)
    first, second = ((r.x.tobytes(), r.iterations, r.refactorizations) for r in (solve(problem), solve(problem)))
    after = sys.getrefcount(problem._model), sys.getrefcount(problem._model.Q), sys.getrefcount(problem._model.A)
    assert first == second and held == after

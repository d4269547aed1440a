"""Files that other programs write, and ours as SCIP reads them. HiGHS is in test_files.py."""

import numpy as np
import pytest

import activeqp
from tests.support import inf

both_formats = pytest.mark.parametrize("suffix", ["lp", "mps"])
# Each library states: maximize 3x + 2y - z with x + y <= 6, x - z >= 1, y + z = 2, 0 <= x <= 4, y free, z >= -1.
BEST = 16.0


def objective_of(path):
    return activeqp.solve(activeqp.read(path)).objective


def test_the_optimum_that_the_others_share():
    rows = [[1, 1, 0], [1, 0, -1], [0, 1, 1]], [-inf, 1, 2], [6, inf, 2]
    problem = activeqp.Problem(None, [3, 2, -1], *rows, [0, -inf, -1], [4, inf, inf], maximize=True)
    assert activeqp.solve(problem).objective == BEST


@both_formats
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pulp(tmp_path, suffix):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("plan", pulp.LpMaximize)
    x, y, z = pulp.LpVariable("x[a-b]", 0, 4), pulp.LpVariable("d1"), pulp.LpVariable("z", -1)
    model += 3 * x + 2 * y - z
    model += x + y <= 6, "end"
    model += x - z >= 1
    model += y + z == 2
    (model.writeLP if suffix == "lp" else model.writeMPS)(str(tmp_path / f"model.{suffix}"))
    assert objective_of(tmp_path / f"model.{suffix}") == BEST


@both_formats
@pytest.mark.parametrize("curved", [False, True])
def test_pyomo(tmp_path, suffix, curved):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(["a-b"], bounds=(0, 4)), pyo.Var(), pyo.Var(bounds=(-1, None))
    x = m.x["a-b"]
    m.goal = pyo.Objective(expr=3 * x + 2 * m.y - m.z + 5 - int(curved) * (x - 2 * m.y) ** 2, sense=pyo.maximize)
    m.end, m.range, m.tie = (pyo.Constraint(expr=e) for e in (x + m.y <= 6, (1, x - m.z, 9), m.y + m.z == 2))
    m.write(str(tmp_path / f"model.{suffix}"), io_options={"symbolic_solver_labels": True})
    assert objective_of(tmp_path / f"model.{suffix}") == pytest.approx(BEST + 5)


@pytest.mark.parametrize("curved", [False, True])
def test_linopy(tmp_path, curved):
    m = pytest.importorskip("linopy").Model()
    x, y, z = m.add_variables(0, 4), m.add_variables(), m.add_variables(-1)
    for row in (x + y <= 6, x - z >= 1, y + z == 2):
        m.add_constraints(row)
    goal = 3 * x + 2 * y - z
    m.add_objective(goal - x * x + 4 * x * y - 4 * y * y if curved else goal, sense="max")
    m.to_file(tmp_path / "model.lp")
    assert objective_of(tmp_path / "model.lp") == pytest.approx(BEST)


@both_formats
@pytest.mark.parametrize("seed", range(8))
def test_scip_reads_ours_and_we_read_its(tmp_path, suffix, seed):
    scip = pytest.importorskip("pyscipopt").Model()
    random, linear, sign = np.random.default_rng(seed), seed % 2, (-1) ** (seed // 2)
    root, A = random.normal(size=(4, 4)), np.r_[random.normal(size=(4, 4)), np.zeros((1, 4))]
    rows = A, [-1, 0.25, -inf, -inf, -1], [2, 0.25, 1, inf, inf]
    names = {"variable_names": ["d1", "inf", "a b", "x[1]"], "row_names": ["end", "st", "e1", "free", "r"]}
    Q, bounds = None if linear else sign * root.T @ root, ([-3, -inf, 0, -5], [3, 4, inf, -0.5])
    problem = activeqp.Problem(Q, random.normal(size=4), *rows, *bounds, 7.5, maximize=sign < 0, **names)
    expected = activeqp.solve(problem)
    activeqp.write(problem, tmp_path / f"ours.{suffix}")
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"ours.{suffix}"))
    scip.writeProblem(str(tmp_path / f"its.{suffix}"), verbose=False)
    scip.optimize()
    assert scip.getStatus() == expected.status
    if expected.success:
        assert scip.getObjVal() == pytest.approx(expected.objective, abs=1e-4)
        if linear:
            assert objective_of(tmp_path / f"its.{suffix}") == pytest.approx(expected.objective)
    if not linear:  # SCIP writes the objective as a constraint
        with pytest.raises(ValueError, match=r"quadratic constraints|row 'qmatrix'"):
            activeqp.read(tmp_path / f"its.{suffix}")

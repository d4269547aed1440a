"""What earlier releases wrote still opens, whole. The files in data/ named for a version are never rewritten."""

import json
import pickle
from pathlib import Path

import pytest

import activeqp
from activeqp._cli import main
from tests.support import assert_same_problem, inf

DATA = Path(__file__).parent.parent / "data"
STORED = activeqp.Problem(
    [[-2, 0.1, 0], [0.1, -1, 0], [0, 0, 0]],
    [1 / 3, 4, -1],
    [[1, 1, 0], [0, 1e-7, -1], [1, 0, 1], [0, 0, 0]],
    [-0.1, 2, -inf, -inf],
    [0.7, 2, 5, inf],
    [-inf, 0, -inf],
    [-1, 8, inf],
    2.5,
    maximize=True,
    name="stored in version 1",
    variable_names=["plain", "two words", "3 \N{EURO SIGN}"],
    row_names=["range", "end", "=cap", "spare"],
)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_version_1_problem_files(suffix):
    assert_same_problem(STORED, activeqp.read(DATA / f"version1.{suffix}"))


def test_version_1_solution_file(capsys):
    assert main(["solve", str(DATA / "version1.mps"), "--json", "--warm-start", str(DATA / "version1.json")]) == 0
    now, then = json.loads(capsys.readouterr().out), json.loads((DATA / "version1.json").read_text())
    assert now["iterations"] == 0 < then["iterations"] and now["objective"] == pytest.approx(then["objective"])


def test_version_1_pickles():
    stored = pickle.loads((DATA / "version1.pickle").read_bytes())
    assert_same_problem(STORED, stored["problem"])
    assert activeqp.solve(stored["sparse problem"]).x.tolist() == pytest.approx([0, 1])
    solved = stored["solved"]
    assert (solved.status, solved.method, solved.backend, solved.iterations) == ("optimal", "primal", "dense", 2)
    assert [*solved.x, solved.objective] == pytest.approx([-1, 1.7, -2, 8.35166649667])
    assert solved.variable_names == STORED.variable_names and "optimal" in repr(solved) and solved.solve_time > 0
    assert activeqp.solve(STORED, warm_start=solved).iterations == 0
    assert str(stored["infeasible"].conflicts[0]) == "row demand >= 5" and stored["infeasible"].certificate == [-1]
    assert stored["unbounded"].certificate.tolist() == [1, 0] and stored["stopped"].status == "iteration_limit"
    assert stored["convexified"].gamma == pytest.approx(2) and stored["fit"].residual_norm == pytest.approx(2**0.5)
    assert all(repr(pickle.loads(pickle.dumps(item))) == repr(item) for item in stored.values())


def test_pickles_of_release_0_2():
    stored = pickle.loads((DATA / "release0.2.pickle").read_bytes())
    assert_same_problem(STORED, stored["problem"])
    assert not stored["problem"].integrality.any()
    assert stored["proved"].bound == pytest.approx(-7.5, rel=1e-3) and stored["proved"].objective == -7.5
    assert stored["unused solver"].solve().x.tolist() == pytest.approx([1.4, 1.7])
    for method in ("auto", "primal", "dual", "block"):
        solver = stored[f"{method} solver"]
        result = solver.solve()
        assert result.x.tolist() == pytest.approx([1.4, 1.7]) and result.iterations <= 1
        assert result.method == method.replace("auto", "dual")
        solver.add_rows([[1, 0]], row_upper=1)
        assert solver.solve().x.tolist() == pytest.approx([1, 1.5])

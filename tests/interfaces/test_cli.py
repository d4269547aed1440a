import csv
import json
import os
from importlib.metadata import version

import pytest

import activeqp
from activeqp import Problem
from activeqp._cli import main
from benchmarks import families
from tests.support import BLEND, assert_same_problem, python

OPTIMUM = activeqp.solve(activeqp.read(BLEND)).objective


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def saved(tmp_path):
    def saved(problem):
        activeqp.write(problem, tmp_path / "model.lp")
        return tmp_path / "model.lp"

    return saved


def test_as_a_program():
    done = python("-m", "activeqp", "solve", BLEND, "--json", "--verbose")
    assert done.returncode == 0 and "iteration" in done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(OPTIMUM)
    assert python("-m", "activeqp", "--version").stdout == f"activeqp {version('activeqp')}\n"


def test_options_reach_the_solver(run):
    code, out, _ = run("solve", BLEND, "--method", "primal", "--backend", "dense", "--pricing", "devex")
    assert code == 0 and "optimal" in out and "primal (dense)" in out
    assert run("solve", BLEND, "--iteration-limit", 0)[0] == run("solve", BLEND, "--time-limit", 0)[0] == 5


def test_an_infeasible_model_lists_its_conflict_by_name(run, saved):
    names = {"variable_names": ["coal", "gas", "wind"], "row_names": ["demand", "idle"]}
    path = saved(Problem(None, [1, 1, 1], [[1, 1, 0], [0, 0, 1]], [9, 0], None, 0, [3, 4, 5], **names))
    code, out, _ = run("solve", path)
    assert code == 3
    assert out.endswith("repair):\n  row demand >= 9\n  variable coal <= 3\n  variable gas <= 4\n")
    assert [item["name"] for item in json.loads(run("solve", path, "--json")[1])["conflicts"]] == [
        "demand",
        "coal",
        "gas",
    ]
    assert run("solve", saved(Problem(None, [1])))[0] == 4


def test_json_output_warm_starts_by_name(run, saved, tmp_path):
    output = tmp_path / "solution.json"
    assert run("solve", BLEND, "--output", output)[0] == 0
    document = json.loads(output.read_text())
    assert document["format_version"] == 1
    assert [document["variables"][2][key] for key in ("name", "value", "side")] == ["heavy", 25, "upper"]
    document["variables"].reverse()
    output.write_text(json.dumps(document), "utf-16")
    assert json.loads(run("solve", BLEND, "--json", "--warm-start", output)[1])["iterations"] == 0
    assert "solution of another" in run("solve", saved(Problem([[1]], [1])), "--warm-start", output)[2]
    output.write_text(json.dumps(document | {"format_version": 2}))
    assert "format version 2" in run("solve", BLEND, "--warm-start", output)[2]


def test_csv_output_keeps_names_as_text(run, saved, tmp_path):
    names = ["plain", "=1+1", "007", "MARCH1", "a,b", "TRUE"]
    run("solve", saved(Problem(None, [1] * 6, lower=-2, variable_names=names)), "-o", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "variable"]
    assert [row["name"] for row in rows] == ["plain", "'=1+1", "'007", "'MARCH1", "a,b", "'TRUE"]
    assert (rows[0]["value"], rows[0]["multiplier"]) == ("-2.0", "-1.0")


def test_info_and_convert(run, tmp_path):
    info = json.loads(run("info", BLEND, "--json")[1])
    assert (info["variables"], info["equality_rows"], info["nonzeros_in_Q"], info["objective"]) == (3, 1, 5, "convex")
    assert run("convert", BLEND, tmp_path / "blend.lp.gz")[0] == 0
    assert_same_problem(activeqp.read(BLEND), activeqp.read(tmp_path / "blend.lp.gz"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.mps"], "missing.mps: No such file"),
        (["info", "."], "error: .: "),
        (["info", __file__], "line 1"),
        (["solve", BLEND, "--time-limit", "-1"], "time_limit"),
        (["solve", BLEND, "--encoding", "klingon"], "not known"),
        (["solve", BLEND, "--output", "out.txt"], ".json or .csv"),
        (["solve", BLEND, "--output", "nowhere/out.csv"], "folder does not exist"),
        (["solve", BLEND, "--warm-start", BLEND], "not a JSON solution"),
        (["convert", BLEND, "nowhere/out.lp"], "out.lp: No such file"),
    ],
)
def test_a_users_mistake_gets_one_line(run, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(run, saved, monkeypatch):
    path = saved(families.generate("control", 800).problem())
    screen, terminal = os.openpty()
    with open(terminal, "w") as stream:
        monkeypatch.setattr("sys.stderr", stream)
        assert run("solve", path)[0] == 0
        assert b"prediction: iteration" in os.read(screen, 4096)
    os.close(screen)

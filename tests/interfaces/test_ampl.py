"""The .nl reader and the AMPL protocol, through Pyomo's writer and reader."""

import shutil

import numpy as np
import pytest

import activeqp
from activeqp._cli import main
from tests import fuzz

SAMPLE = fuzz.SAMPLES / "sample.nl"
HEADER = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 {defined} 0 0\n"


def one_variable(tmp_path, expression, definitions=""):
    text = HEADER.format(defined=definitions.count("V")) + f"{definitions}O0 0\n{expression}\nb\n3\n"
    (tmp_path / "model.nl").write_text(text.replace(";", "\n"))
    return activeqp.read(tmp_path / "model.nl")


def model(pyo, sense=1):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 4)), pyo.Var(initialize=1), pyo.Var(bounds=(-1, None))
    m.error = pyo.Expression(expr=(m.x - 2 * m.y + 1) ** 2 / 4)
    m.goal = pyo.Objective(expr=sense * (3 * m.error + m.error + m.z * m.z - 9 * m.x - 8 * m.y + 7), sense=sense)
    m.total, m.range = pyo.Constraint(expr=m.x + m.y + 1 <= 6), pyo.Constraint(expr=(1, m.x - m.z, 9))
    m.tie = pyo.Constraint(expr=m.y + m.z == 2)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.skipif(not shutil.which("activeqp"), reason="the command is not on the path")
@pytest.mark.parametrize("sense", [1, -1])
def test_pyomo_gets_the_same_answer_by_files_as_directly(sense):
    pyo = pytest.importorskip("pyomo.environ")
    pytest.importorskip("activeqp.interfaces.pyomo")
    answers = []
    for name in ("asl:activeqp", "activeqp"):
        m = model(pyo, sense)
        assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(m, options={"method": "primal"}))
        answers.append([m.x(), m.y(), m.z(), m.goal(), m.dual[m.total], m.dual[m.range], m.dual[m.tie]])
    assert answers[0] == pytest.approx(answers[1]) and abs(answers[0][4]) > 1


def test_options_and_result_numbers(tmp_path, monkeypatch, capsys):
    stub = str(shutil.copy(SAMPLE, tmp_path / "stub.nl"))[:-3]
    for options, number in [("", 0), ("method=primal iteration_limit 0 presolve=0", 400)]:
        monkeypatch.setenv("activeqp_options", options)
        assert main([stub, "-AMPL"]) == 0 and (tmp_path / "stub.sol").read_text().endswith(f"objno 0 {number}\n")
    assert main([stub, "-AMPL", "time_limt=3"]) == 2 and "time_limit" in capsys.readouterr().err


def test_nesting_needs_no_stack(tmp_path):
    problem = one_variable(tmp_path, "o16;" * 100_000 + "o5;o1;v0;n3;n2")
    assert (problem.Q.toarray(), problem.c, problem.offset) == (2, -6, 9)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("o44;v0", "exp"),
        ("o5;v0;n3", "power 3"),
        ("o2;v0;o2;v0;v0", "degree"),
        ("o3;n1;v0", "divisor"),
        ("v1", "defined"),
    ],
)
def test_what_is_not_quadratic_is_refused_with_its_line(tmp_path, expression, cause):
    with pytest.raises(ValueError, match=rf"line \d+: .*{cause}"):
        one_variable(tmp_path, expression)


def test_definitions_cannot_expand_without_limit(tmp_path):
    doubling = "V1 0 0;o2;v0;v0;" + "".join(f"V{k + 1} 0 0;o0;v{k};v{k};" for k in range(1, 60))
    with pytest.raises(ValueError, match="expand"):
        one_variable(tmp_path, "v60", doubling)


def test_a_wrong_header_and_truncation_are_refused(tmp_path):
    lines = SAMPLE.read_text().splitlines(True)
    cases = [(["b3 1 1 0\n"], "line 2"), ([*lines[:6], "0 99 0 0 0\n", *lines[7:]], "more integer")]
    for part, cause in cases + [(lines[:end], "line") for end in range(len(lines))]:
        (tmp_path / "bad.nl").write_text("".join(part))
        with pytest.raises(ValueError, match=cause):
            activeqp.read(tmp_path / "bad.nl")
    assert np.isfinite(activeqp.solve(activeqp.read(SAMPLE)).objective)


def test_mangled_files(tmp_path):
    accepted, refused = fuzz.run("nl", tmp_path, range(1500))
    assert accepted > 50 and refused > 500


def test_the_binary_form_reads_as_the_text_form(tmp_path):
    nlwpy = pytest.importorskip("nlwpy")
    model = nlwpy.NLModel("model")
    model.SetCols([0, -1, 0], [4, np.inf, 1], [0, 0, 1])
    model.SetRows([1, -np.inf], [1, 7], nlwpy.MatrixFormat.Rowwise, [0, 2], [0, 1, 1, 2], [1, 2.5, -3, 1e-3])
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 0.5, [1, -2, 3])
    model.SetHessian(nlwpy.HessianFormat.Square, [0, 2, 4], [0, 1, 0, 1], [4, 1, 1, 2])
    for name, is_text in (("text", 1), ("binary", 0)):
        writer, options = nlwpy.NLSolver(), nlwpy.MakeNLOptionsBasic_Default()
        options.n_text_mode_ = is_text
        writer.SetNLOptions(options)
        writer.SetFileStub(str(tmp_path / name))
        writer.Solve(model, "activeqp", "")  # the only call that writes the file
    assert (tmp_path / "binary.nl").read_bytes()[:1] == b"b"
    text, binary = (activeqp.solve(activeqp.read(tmp_path / f"{name}.nl")) for name in ("text", "binary"))
    assert text.success and binary.x.tolist() == text.x.tolist() and binary.objective == text.objective


def test_the_duals_of_bounds_go_into_suffixes(tmp_path):
    (tmp_path / "model.nl").write_text(HEADER.format(defined=0) + "O0 0\no5\nv0\nn2\nb\n2 3\n")
    assert main([str(tmp_path / "model.nl"), "-AMPL", "outlev=0", "wantsol=1"]) == 0
    lines = (tmp_path / "model.sol").read_text().splitlines()
    assert [float(word) for word in lines[lines.index("lower_bound_duals") + 1].split()] == pytest.approx([0, 6])

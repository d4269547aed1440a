"""The examples, the manual, the benchmark command and the layering."""

import csv
import doctest
import importlib
import os
import re
import shlex
import shutil

import pytest

import activeqp
from activeqp._cli import main
from tests.support import BLEND, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "support",
    "matrix",
    "problem",
    "forms",
    "presolve",
    "factors",
    "methods",
    "driver",
    "parametric",
    "search",
    "files",
]


def skip_without_imports(code):
    for library in {"cvxpy", "pyomo", "qpsolvers", "matplotlib", "distributed", "torch", "jax"} & set(
        re.findall(r"\w+", code)
    ):
        pytest.importorskip(library)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_script(script, scratch):
    skip_without_imports(script.read_text())
    done = python(script, cwd=scratch)
    assert done.returncode == 0 and done.stdout, done.stderr


def blocks(language):
    found = []
    for page in PAGES:
        codes = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        found += [(page, code) for code in (["".join(codes)] if codes and page.stem == "tutorial" else codes)]
    return pytest.mark.parametrize("code", [code for _, code in found], ids=[page.stem for page, _ in found])


@blocks("python")
def test_python_in_the_manual_prints_what_its_comments_say(code, scratch, capsys):
    skip_without_imports(code)
    exec(compile(code, "the manual", "exec"), {"__name__": "__main__"})
    promised = re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)
    assert promised and capsys.readouterr().out.splitlines() == promised


@pytest.mark.parametrize("name", [n for n in activeqp.__all__ if n[0].islower()] + ["Problem", "Result", "Solver"])
def test_examples_in_the_docstrings(name, scratch):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(activeqp, name), globs={"activeqp": activeqp}):
        runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", [name for name in activeqp.__all__ if name[0].isupper()])
def test_the_reference_leaves_out_no_property(name):
    members = vars(getattr(activeqp, name)).items()
    assert [key for key, value in members if key[0] != "_" and isinstance(value, property) and not value.__doc__] == []


@blocks("console")
def test_commands_in_the_manual(code, scratch):
    commands = re.findall(r"^\$ activeqp (.*)$", code, re.M)
    assert commands and all(main(shlex.split(command)) == 0 for command in commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the benchmarks are written for POSIX systems")
def test_the_benchmark_command(tmp_path):
    done = python("-m", "benchmarks", BLEND, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "runs.csv").open() as file:
        runs = list(csv.DictReader(file))
    assert runs[0]["solver"] == "activeqp" and all(float(run["error"]) < 1e-6 for run in runs)
    assert "| activeqp | 1 | 1 | 0 |" in (tmp_path / "table.md").read_text()
    assert (tmp_path / "profile.png").exists() or "no plot" in done.stdout


@pytest.mark.parametrize("layer", LAYERS)
def test_each_layer_imports_only_from_those_below(layer):
    source = "".join(path.read_text() for path in (ROOT / "qpcore" / layer).rglob("*.p*") if path.suffix != ".pyc")
    assert source and not re.search(r"^\s*(from|import) activeqp", source, re.M)
    assert set(re.findall(r"from qpcore\.(\w+)", source)) <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_is_a_namespace_that_the_checkout_could_add_to(layer):
    assert importlib.import_module("qpcore").__file__ and importlib.import_module(f"qpcore.{layer}").__file__

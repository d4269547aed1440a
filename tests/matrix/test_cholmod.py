import pytest

import activeqp
from benchmarks import families
from qpcore.matrix import cholmod
from tests.support import assert_exact, small_problem


@pytest.mark.parametrize("name", ["portfolio", "lasso", "control", "obstacle", "isotonic"])
def test_cholmod_gives_the_same_answers(name):
    pytest.importorskip("sksparse.cholmod")
    p = families.generate(name, 1500)
    ours, theirs = (activeqp.solve(p.problem(), "block", linear_solver=choice) for choice in ("builtin", "cholmod"))
    assert_exact(p, theirs)
    assert theirs.method == "block" and theirs.objective == pytest.approx(ours.objective, rel=1e-9)


def absent(name):
    raise cholmod.PackageNotFoundError(name)


@pytest.mark.parametrize(
    ("version", "message"), [(lambda _: "0.6.0", "0.4 and 0.5, not 0.6.0"), (absent, "needs scikit-sparse")]
)
def test_without_a_supported_version_auto_still_works(monkeypatch, version, message):
    monkeypatch.setattr(cholmod, "version", version)
    cholmod.load_library.cache_clear()
    assert activeqp.solve(small_problem(), "block").success
    with pytest.raises(ImportError, match=message):
        activeqp.solve(small_problem(), linear_solver="cholmod")

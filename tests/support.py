"""What many tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import strategies

import activeqp
from benchmarks.problems import QP, kkt_error

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("ACTIVEQP_DATA", ROOT.parent / "shared" / "data"))
NO_DATA = "the public test problems are not here; set ACTIVEQP_DATA to their folder"
BLEND = ROOT / "examples" / "blend.qps"
WAYS = {
    "auto": {},
    "dense": {"method": "primal", "backend": "dense"},
    "sparse": {"method": "primal", "backend": "sparse"},
    "dual": {"method": "dual"},
    "sparse dual": {"method": "dual", "backend": "sparse"},
    "block": {"method": "block"},
}
inf = np.inf

every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=NO_DATA)
# Hypothesis mixes constants from whatever modules are loaded into its integers, but not into its booleans.
seeds = strategies.lists(strategies.booleans(), min_size=32, max_size=32).map(
    lambda bits: int(np.packbits(bits).view(">u4")[0])
)
randoms = seeds.map(np.random.default_rng)


def public(pattern, keep=lambda path: True):
    """Parametrize `path` over public files."""
    paths = [pytest.param(path, id=path.name.partition(".")[0]) for path in sorted(DATA.glob(pattern)) if keep(path)]
    return pytest.mark.parametrize("path", paths or [pytest.param(None, marks=pytest.mark.skip(reason=NO_DATA))])


def as_arrays(problem):
    if isinstance(problem, QP):
        return problem
    sign, p = -1 if problem.maximize else 1, problem
    bounds = p.row_lower, p.row_upper, p.lower, p.upper
    return QP(p.name, sign * sp.csc_matrix(p.Q), sign * p.c, sp.csc_matrix(p.A), *bounds, sign * p.offset)


def assert_exact(problem, result):
    """The KKT conditions to 1e-9, and a working set that agrees with the point and the multipliers."""
    p, sides = as_arrays(problem), result.working_set
    assert result.success, result
    assert kkt_error(p, result.x, result.y, result.z) <= 1e-9
    assert np.all(np.r_[result.z, result.y][sides == 0] == 0)
    assert np.all(np.r_[result.z, result.y] * sides >= 0)
    at_bound = np.where(sides[: p.c.size] > 0, p.upper, p.lower)
    assert np.all((result.x == at_bound)[sides[: p.c.size] != 0])


def assert_farkas(problem, result):
    p, y = as_arrays(problem), result.certificate
    assert result.status == "infeasible"
    z = -(p.A.T @ y)
    z[abs(z) <= 1e-9 * (abs(p.A.T) @ abs(y))] = 0
    weights, lower, upper = np.r_[z, y], np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    assert weights[weights > 0] @ upper[weights > 0] + weights[weights < 0] @ lower[weights < 0] < 0


def assert_ray(problem, result):
    p, x, ray = as_arrays(problem), result.x, result.certificate
    assert result.status == "unbounded"
    lower, upper = np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper]
    values, motion = np.r_[x, p.A @ x], np.r_[ray, p.A @ ray]
    assert np.all(np.maximum(lower - values, values - upper) <= 1e-9 * (1 + np.r_[abs(x), abs(p.A) @ abs(x)]))
    assert np.all(upper[motion > 1e-9] == inf) and np.all(lower[motion < -1e-9] == -inf)
    curvature = ray @ (p.Q @ ray)
    assert curvature < -1e-9 or (curvature < 1e-12 and (p.c + p.Q @ x) @ ray < 0)


def assert_same_problem(one, other):
    for key, value in one.__getstate__().items():
        theirs = other.__getstate__()[key]
        if key in "QA":
            assert (sp.csr_array(value) != sp.csr_array(theirs)).nnz == 0, key
        elif value is not None:
            assert np.array_equal(value, theirs), key


def small_problem():
    """Its solution is (1.4, 1.7), with only the first row active."""
    return activeqp.Problem(2 * np.eye(2), [-2, -5], [[1, -2], [-1, -2], [-1, 2]], [-2, -6, -2], None, 0)


def python(*arguments, **keywords):
    """Run Python in a process of its own."""
    keywords = {"cwd": ROOT, "timeout": 300, **keywords}
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **keywords)

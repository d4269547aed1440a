"""Past a limit, the refusal is quick and clear. Each case runs under caps on memory and processor time."""

import bz2
import gzip
import lzma
import os
import sys

import pytest

from tests.support import python

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux's address-space limit, which AddressSanitizer cannot run under",
)

PRELUDE = """
import resource, numpy as np, scipy.sparse as sp, activeqp
from activeqp import Problem, Solver, solve
def cap(megabytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(megabytes * 2**20), resource.RLIM_INFINITY))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
big = np.eye(600) + 1
solve(Problem(big, np.ones(600)))  # BLAS takes its buffers now: it does not survive failing to
cap(600)
"""


def last_words(code):
    done = python("-c", PRELUDE + code)
    assert done.returncode in (0, 1), done.stderr
    return (done.stdout + done.stderr).splitlines()[-1]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Problem(None, [1], sp.coo_array((2**28 + 1, 1)))", "the limit is 268,435,456"),
        ("Problem(None, np.broadcast_to(1.0, 2**30))", "the limit is 536,870,912"),
        ("Problem(np.broadcast_to(1.0, (30000, 30000)), np.ones(30000))", "the limit is 536,870,912"),
        ("solve(Problem(None, np.ones(15001)), backend='dense')", "at most 15,000 variables"),
        ("solve(Problem(None, np.ones(15001)), method='dual', backend='dense')", "at most 15,000 variables"),
        ("solve(Problem(sp.eye_array(30001), np.ones(30001)), method='primal')", "30,000 dimensions"),
        ("solve(Problem(None, np.ones(15000)), backend='dense')", "MemoryError: activeqp could not allocate"),
    ],
)
def test_sizes(code, message):
    assert message in last_words(code)


@pytest.mark.parametrize(
    ("member", "copies", "message"),
    [(b"x" * 2**20, 200, "line 1: the line is longer than the limit"), (b"\n" * 2**20, 4200, "unpacks to more than")],
    ids=["endless line", "endless file"],
)
def test_files(tmp_path, member, copies, message):
    path = tmp_path / "bomb.mps.gz"
    path.write_bytes(gzip.compress(member) * copies)
    assert message in last_words(f"activeqp.read({str(path)!r})")


@pytest.mark.parametrize("packing", [bz2, lzma])
def test_other_packings_have_the_same_limit(tmp_path, packing):
    path = tmp_path / "bomb.mps"
    path.write_bytes(packing.compress(b"\n" * 2**22) * 70)
    assert "unpacks to more than" in last_words(f"activeqp.read({str(path)!r})")


def test_a_solver_works_once_the_memory_is_there():
    code = """
solver = Solver(Problem(None, np.ones(6000), lower=1), backend="dense")
cap(100)  # a third of its null space
try:
    solver.solve()
except MemoryError:
    cap(1000)
    print(solver.solve().objective)
"""
    assert last_words(code) == "6000.0"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_large_solve_without_the_memory_for_it(workers):
    code = f"""
from benchmarks import families
problem = families.generate("control", 300_000).problem()
cap(100)
solve(problem, workers={workers})
"""
    assert last_words(code).startswith("MemoryError: activeqp could not allocate")

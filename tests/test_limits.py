"""Past a limit, the refusal is quick and clear. Each case runs under caps on memory and processor time."""

import gzip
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
        ("solve(Problem(None, np.ones(15001)), method='dual')", "at most 15,000 variables"),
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


@pytest.mark.parametrize("options", ["method='primal'", "backend='dense'", "method='dual'", "method='block'"])
def test_a_solver_works_after_running_out_of_memory_anywhere(options):
    size = 400 if "dense" in options or "dual" in options else 2400  # more than the heap has to spare
    code = f"""
from benchmarks import families
import ctypes
libc = ctypes.CDLL(None)
libc.mallopt(-3, 16384)  # M_MMAP_THRESHOLD: every sizable array then counts against the cap
p = families.generate("control", {size}).problem()
expected, failures = solve(p).objective, 0
for megabytes in np.geomspace(0.05, 8, 15):
    solver = Solver(p, {options})
    libc.malloc_trim(0)
    cap(megabytes)
    try:
        solver.solve()
    except MemoryError:
        failures += 1
    cap(600)
    assert abs(solver.solve().objective - expected) < 1e-8
print("recovered", failures > 0)
"""
    assert last_words(code) == "recovered True"

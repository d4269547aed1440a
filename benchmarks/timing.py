"""Timing and memory of one call."""

import ctypes
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any


def best_time(run: Callable[[], Any], seconds: float = 0.25) -> tuple[float, Any]:
    """The least time over as many calls as fit in `seconds`, and the last result."""
    times: list[float] = []
    while len(times) < 200 and sum(times) < seconds:
        out = None  # so that two results are never alive at once
        start = time.perf_counter()
        out = run()
        times.append(time.perf_counter() - start)
    return min(times), out


def best_in_turns(*runs: Callable[[], Any], seconds: float = 2) -> list[float]:
    """The least time of each. They take turns, so that a change in the machine's speed reaches them all."""
    best, end = [best_time(run, 0.01)[0] for run in runs], time.perf_counter() + seconds
    while time.perf_counter() < end:
        best = [min(least, best_time(run, 0.01)[0]) for least, run in zip(best, runs, strict=True)]
    return best


def _megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def watch_memory() -> Callable[[], float]:
    """Gives a function for the peak growth of resident memory from now on, in MiB. NaN except on Linux."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _megabytes("VmRSS")
        return lambda: _megabytes("VmHWM") - before
    return lambda: math.nan


def geometric_mean(values: list[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values)) if values else math.nan

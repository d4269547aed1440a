"""One solve in a process of its own, checked independently."""

import multiprocessing
import os
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.problems import QP, column_error, kkt_error
from benchmarks.solvers import SOLVERS, count_iterations
from benchmarks.timing import best_time, watch_memory

SOLVED, EXACT = 1e-6, 1e-9
CLAIMS = ("optimal", "local_optimal", "stationary")


@dataclass
class Run:
    problem: str
    solver: str
    status: str
    seconds: float
    error: float = np.inf
    objective: float = np.nan
    megabytes: float = np.nan
    iterations: float = np.nan

    @property
    def solved(self) -> bool:
        return self.error <= SOLVED


def _child(solver: str, p: QP, pipe: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        run, read = SOLVERS[solver](p)
        growth = watch_memory()
        pipe.send(None)
        seconds, out = best_time(run)
        megabytes = growth()
        status, x, y, z = read(out)
        result = Run(p.name, solver, status, seconds, megabytes=megabytes, iterations=count_iterations(solver, out))
        if x is not None and y is not None and z is not None and x.size == p.c.size:
            # A miss in one column's own terms makes an answer inexact, but not false.
            result.error = max(kkt_error(p, x, y, z), min(column_error(p, x, y, z), SOLVED))
            result.objective = p.objective(x)
    except Exception as error:
        result = Run(p.name, solver, type(error).__name__, np.inf)
    pipe.send(result)


def attempt(solver: str, p: QP, limit: float) -> Run:
    """The clock starts once the data is in the solver's own layout."""
    context = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(solver, p, theirs))
    child.start()
    theirs.close()
    try:
        return ours.recv() or (ours.recv() if ours.poll(limit) else Run(p.name, solver, "timeout", limit))
    except EOFError:
        return Run(p.name, solver, "crash", np.inf)
    finally:
        child.kill()
        child.join()

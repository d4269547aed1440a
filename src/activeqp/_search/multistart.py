"""More local searches on a nonconvex problem, each through the same plan as the first."""

import os
from dataclasses import replace
from functools import partial

import numpy as np

from activeqp._options import Options
from activeqp._pipeline.strategy import Strategy
from activeqp._watching import watch_threads
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import RAY, SOLVED
from qpcore.forms.starts import random_corner
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


def best_of_many(model: Model, control: Control, options: Options, first: Solution) -> Solution:
    """The best of `first` and `starts - 1` more. Threads change neither the starts nor the winner, so under
    an iteration limit the starts run in order on one."""
    workers = min(options.workers or os.cpu_count() or 1, options.starts - 1)
    parts = [control.part() for _ in range(1 if control.limits_iterations else workers)]
    quiet = replace(options, verbose=False)

    def search(worker: int) -> tuple[tuple[float, int], Solution]:
        driver, part = Driver(Strategy(quiet)), parts[worker]
        best = (first.objective, 0), first
        for number in range(1 + worker, options.starts, len(parts)):
            if part.stopped():
                break
            start = random_corner(model, first.x, np.random.default_rng([options.seed, number]))
            found = driver.solve(model, part, start)
            if found.outcome == RAY:
                return (-np.inf, number), found
            if found.outcome == SOLVED and found.objective < best[0][0]:
                best = (found.objective, number), found
        return best

    winners = watch_threads([partial(search, worker) for worker in range(len(parts))], control, control.stopped)
    for part in parts:
        control.absorb(part)
    return min(winners, key=lambda winner: winner[0])[1]

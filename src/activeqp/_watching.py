"""Watching a solve: its limits, its log, and the caller's callback."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from activeqp._options import Options, Progress, SearchProgress, Watch
from activeqp._problem import Problem
from activeqp._result import Result
from qpcore.search.gap import relative_gap
from qpcore.support.control import Control

Found = TypeVar("Found")

SECONDS_BETWEEN_LOOKS = 0.05  # of a thread that waits for others, at signals and at their progress
_HEADER = (
    f"{'phase':12} {'iteration':>10} {'objective':>20} {'infeasibility':>14} "
    f"{'dual error':>11} {'gap':>9} {'seconds':>9}"
)
_QUIET_SECONDS = 0.5  # between two lines of one phase


class Observer:
    """Called by the kernels: ten times a second, and at each phase and each costly iteration."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.verbose, self.callback = options.verbose, options.callback
        self.sign = -1 if problem.maximize else 1
        self.last = Progress("", 0, math.nan, math.nan, 0.0)
        if self.verbose:
            print(f"activeqp: {repr(problem)[1:-1]}\n{_HEADER}", flush=True)

    def __call__(self, control: Control) -> bool:
        now = Progress(
            control.phase_name,
            control.iterations,
            self.sign * control.objective,
            control.infeasibility,
            control.elapsed,
        )
        if now.phase == "search":
            now = SearchProgress(*now)
            now.nodes, now.bound = control.nodes, self.sign * control.bound
            now.gap = relative_gap(control.objective, control.bound, control.gap_floor)
        if self.verbose and (
            now.phase != self.last.phase
            or now.iterations >= self.last.iterations + (1 if now.phase == "prediction" else self.last.iterations or 1)
            or now.seconds > self.last.seconds + _QUIET_SECONDS
        ):
            self.last = now
            errors = (control.dual_error, control.gap) if now.phase == "prediction" else (math.nan, math.nan)
            print(format_line(now, *errors), flush=True)
        return self.callback is not None and bool(self.callback(now))

    def log(self, line: str) -> None:
        if self.verbose:
            print(line, flush=True)

    def finish(self, result: Result) -> None:
        if self.verbose:
            last = Progress("end", result.iterations, result.objective, result.residuals.primal, result.solve_time)
            search = f"  {describe_search(result)}" if result.method == "global" else ""
            print(f"{format_line(last, *result.residuals[1:])}{search}\n{result.status}: {result.message}", flush=True)


def begin(
    problem: Problem, options: Options, time_limit: float | None = None, iteration_limit: int | None = None
) -> Control:
    """The limits, if given, replace those of the options."""
    observer = Observer(problem, options) if options.verbose or options.callback else None
    control = Control(
        options.time_limit if time_limit is None else time_limit,
        options.iteration_limit if iteration_limit is None else iteration_limit,
        observer,
    )
    control.workers = options.workers or 1
    if isinstance(options.callback, Watch) and not options.verbose:
        control.muffle()
    return control


def watch_threads(jobs: Sequence[Callable[[], Found]], control: Control, look: Callable[[], object]) -> list[Found]:
    """Run each job on a thread. This one only looks on, so that it alone sees signals and calls the callback.
    The jobs have to stop when the control does."""
    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            while wait(futures, SECONDS_BETWEEN_LOOKS).not_done:
                look()
        except BaseException as error:
            control.interrupt(error)
    return [future.result() for future in futures]


def format_line(progress: Progress, dual_error: float, gap: float) -> str:
    def cell(value: float, style: str, width: int) -> str:
        return ("" if math.isnan(value) else format(value, style)).rjust(width)

    errors = f"{cell(progress.infeasibility, '.2e', 14)} {cell(dual_error, '.2e', 11)} {cell(gap, '.2e', 9)}"
    line = f"{progress.phase:12} {progress.iterations:10} {cell(progress.objective, '.12g', 20)} {errors}"
    line += f" {progress.seconds:9.3f}"
    return f"{line}  {describe_search(progress)}" if progress.phase == "search" else line


def describe_search(state: Progress | Result) -> str:
    return f"{state.nodes} nodes, bound {state.bound:.9g}, gap {state.gap:.1e}"

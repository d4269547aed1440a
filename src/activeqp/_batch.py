"""Many independent problems at once."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from activeqp._options import Progress, Watch, check_count, parse
from activeqp._pipeline.strategy import strategy_for
from activeqp._problem import Problem
from activeqp._result import OPTIMAL, Result
from activeqp._run import go_on
from activeqp._solver import solve
from activeqp._watching import SECONDS_BETWEEN_LOOKS
from qpcore.driver.batch import solve_all
from qpcore.driver.driver import Driver
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

LEAST_SHARED = 3000  # n (n + m) of a problem that is worth a thread of its own


def solve_many(
    problems: Iterable[Problem],
    workers: int | None = None,
    executor: Executor | None = None,
    *,
    progress: bool = False,
    **options: Any,
) -> list[Any]:
    """Solve each problem, and return the results in order.

    A problem whose solve raises does not stop the others: the exception takes its place in the list.

    Args:
        problems: any iterable of them.
        workers: the number of threads, by default one for each processor.
        executor: any `concurrent.futures` executor to use instead. It is left running.
        progress: show a progress bar on standard error.
        **options: those of `solve`, for every problem.

    Returns:
        A `Result` or an exception for each problem.

    Examples:
        >>> [result.objective for result in activeqp.solve_many(activeqp.Problem([[1]], [k]) for k in (1, 2))]
        [-0.5, -2.0]
    """
    parse({name: value for name, value in options.items() if name not in ("warm_start", "x0")})
    if workers is not None:
        check_count("workers", workers, 1)
        if executor is not None:
            raise ValueError("give workers or executor, not both: an executor has its own workers")
    batch = list(problems)
    outcomes: list[Any] = [None] * len(batch)
    with _progress_bar(len(batch), progress) as tick:
        if executor is None:
            _on_threads(batch, outcomes, workers or os.cpu_count() or 1, options, tick)
        else:
            _on_executor(batch, outcomes, executor, options, tick)
    return outcomes


def _attempt(problem: Problem, options: dict[str, Any]) -> Result | Exception:
    try:
        return solve(problem, **options)
    except Exception as error:
        return error


def _on_threads(
    batch: list[Problem], outcomes: list[Any], workers: int, options: dict[str, Any], tick: Callable[[], object]
) -> None:
    """A tiny solve never hands the GIL over, so threads of Python would only queue for it."""
    tiny, models, large = [], [], []
    for k, p in enumerate(batch):
        is_continuous = isinstance(p, Problem) and p._integrality is None
        if is_continuous and (model := p._model).n * (model.n + model.m) < LEAST_SHARED:
            tiny.append(k)
            models.append(model)
        else:
            large.append(k)
    if len(large) > 1 and workers > 1:
        _share_out(batch, large, outcomes, workers, options, tick)
    rest = dict(options)
    warm_start, x0 = rest.pop("warm_start", None), rest.pop("x0", None)
    limits = rest.pop("time_limit", None), rest.pop("iteration_limit", None)
    strategy = strategy_for(**rest)
    if warm_start is None and x0 is None and not strategy.options.needs_own_control:
        with closing(solve_all(strategy, models, workers, *limits)) as answers:
            for k, (answer, control) in zip(tiny, answers, strict=True):
                if isinstance(answer, Solution) and answer.status == OPTIMAL and control.error is None:
                    outcomes[k] = Result(batch[k], answer, control, answer.route)
                else:
                    outcomes[k] = _claim(batch[k], answer, control, Driver(strategy))
                tick()
    for k, problem in enumerate(batch):
        if outcomes[k] is None:
            outcomes[k] = _attempt(problem, options)
            tick()


def _claim(problem: Problem, answer: Solution | Exception, control: Control, driver: Driver) -> Result | Exception:
    if isinstance(answer, Exception):
        return answer
    try:
        control.end_pause()
        return go_on(driver, problem, problem._model, answer, control)
    except Exception as error:
        return error


def _share_out(
    batch: list[Problem],
    positions: list[int],
    outcomes: list[Any],
    workers: int,
    options: dict[str, Any],
    tick: Callable[[], object],
) -> None:
    waiting, lock, abandoned = iter(positions), threading.Lock(), threading.Event()
    options = _stopping_when(abandoned, options)

    def work() -> None:
        while not abandoned.is_set():
            with lock:
                position = next(waiting, None)
            if position is None:
                return
            outcomes[position] = _attempt(batch[position], options)
            with lock:
                tick()

    with ThreadPoolExecutor(workers) as pool:
        try:
            for future in _as_completed([pool.submit(work) for _ in range(min(workers, len(positions)))]):
                future.result()
        finally:
            abandoned.set()  # on Ctrl-C, which only this thread sees


def _on_executor(
    batch: list[Problem], outcomes: list[Any], executor: Executor, options: dict[str, Any], tick: Callable[[], object]
) -> None:
    futures: dict[Future[Any], int] = {}
    abandoned = threading.Event()
    if isinstance(executor, ThreadPoolExecutor):  # no other can share an event
        options = _stopping_when(abandoned, options)
    try:
        for position, problem in enumerate(batch):
            futures[executor.submit(_attempt, problem, options)] = position
        for future in _as_completed(futures):
            try:
                outcomes[futures[future]] = future.result()
            except Exception as error:  # a lost worker, or something that does not pickle
                outcomes[futures[future]] = error
            tick()
    finally:
        abandoned.set()
        for future in futures:
            future.cancel()


def _stopping_when(event: threading.Event, options: dict[str, Any]) -> dict[str, Any]:
    callback = options.get("callback")

    def should_stop(progress: Progress) -> bool:
        return event.is_set() or bool(callback and callback(progress))

    return options | {"callback": should_stop if callback else Watch(event.is_set)}


def _as_completed(futures: Collection[Future[Any]]) -> Iterator[Future[Any]]:
    """With timed waits, since an interrupt does not always wake an untimed one."""
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        with suppress(Empty):
            yield done.get(timeout=SECONDS_BETWEEN_LOOKS)
            left -= 1


@contextmanager
def _progress_bar(total: int, wanted: bool) -> Iterator[Callable[[], object]]:
    """Gives the function to call as each problem ends."""
    if not wanted or not total:
        yield int  # which does nothing, and quickly
        return
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if 100 * done // total > 100 * (done - 1) // total:
            print(f"\r[{'#' * (30 * done // total):30}] {done}/{total}", end="", file=sys.stderr, flush=True)

    try:
        yield tick
    finally:
        print(file=sys.stderr)

"""Many independent problems at once."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from activeqp._options import Progress, Watch, check_count, parse
from activeqp._pipeline.strategy import strategy_for
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._run import run
from activeqp._solver import make_start, not_a_problem, solve
from activeqp._watching import SECONDS_BETWEEN_LOOKS
from qpcore.driver.driver import Driver

LEAST_SHARED = 3000  # n (n + m) of a problem that is worth a thread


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
    """A tiny solve never hands the GIL over, so threads would only queue for it. This thread takes those."""
    shared = [k for k, problem in enumerate(batch) if workers > 1 and not _is_tiny(problem)]
    if len(shared) > 1:
        _share_out(batch, shared, outcomes, workers, options, tick)
    options = dict(options)
    warm_start, x0 = options.pop("warm_start", None), options.pop("x0", None)
    limits = options.pop("time_limit", None), options.pop("iteration_limit", None)
    driver = Driver(strategy_for(**options))
    for position, problem in enumerate(batch):
        if outcomes[position] is not None:
            continue
        try:
            if not isinstance(problem, Problem):
                raise not_a_problem(problem)
            start = None if warm_start is None and x0 is None else make_start(problem, warm_start, x0)
            driver.workspace.forget_scaling()
            outcomes[position] = run(driver, problem, problem._model, start, *limits)
        except Exception as error:
            outcomes[position] = error
        tick()


def _is_tiny(problem: object) -> bool:
    return not isinstance(problem, Problem) or problem._model.n * (problem._model.n + problem._model.m) < LEAST_SHARED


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

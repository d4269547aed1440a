"""Many independent problems at once."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from activeqp._options import Progress, Watch, check_count, parse
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._solver import solve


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

    workers: the number of threads, by default one for each processor.
    executor: any `concurrent.futures` executor to use instead. It is left running.
    progress: show a progress bar on standard error.
    options: those of `solve`, for every problem.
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
    waiting, lock, abandoned = iter(range(len(batch))), threading.Lock(), threading.Event()
    callback = options.get("callback")

    def should_stop(progress: Progress) -> bool:
        return abandoned.is_set() or bool(callback and callback(progress))

    options = options | {"callback": should_stop if callback else Watch(abandoned.is_set)}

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
            for future in [pool.submit(work) for _ in range(min(workers, len(batch)))]:
                future.result()
        finally:
            abandoned.set()  # on Ctrl-C, which only this thread sees


def _on_executor(
    batch: list[Problem], outcomes: list[Any], executor: Executor, options: dict[str, Any], tick: Callable[[], object]
) -> None:
    futures = {executor.submit(_attempt, problem, options): position for position, problem in enumerate(batch)}
    try:
        for future in as_completed(futures):
            try:
                outcomes[futures[future]] = future.result()
            except Exception as error:  # a lost worker, or something that does not pickle
                outcomes[futures[future]] = error
            tick()
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def _progress_bar(total: int, wanted: bool) -> Iterator[Callable[[], object]]:
    """Gives the function to call as each problem ends."""
    if not wanted or not total:
        yield lambda: None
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

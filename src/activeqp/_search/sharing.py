"""Working through a tree: on this thread, on several, or on an executor's workers."""

import os
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple, Protocol

from activeqp._options import Options
from activeqp._types import Vector
from activeqp._watching import SECONDS_BETWEEN_LOOKS, watch_threads
from qpcore.search.node import Node
from qpcore.search.tree import Tree
from qpcore.support.control import Control

SUBTREE_SECONDS = 1.0  # that an executor's worker spends before it hands back what is left
SUBTREES_AT_ONCE = 64
WORTH_THREADS = 0.02  # seconds, beside which it costs little to give each thread a relaxation of its own


class Worker(Protocol):
    """One thread's part in a search."""

    @property
    def best_value(self) -> float: ...

    @property
    def best_point(self) -> Vector: ...

    def try_point(self, point: Vector, /) -> None: ...

    def work(self, seconds: float = ..., nodes: int = ...) -> None: ...


Recipe = Callable[[Tree, Control], Worker]  # which pickles


class Crew:
    """The workers on one tree. The control shows their progress, and gets their counts when they have finished."""

    def __init__(self, tree: Tree, control: Control, options: Options, nodes_before: int = 0) -> None:
        self.tree, self.control, self.options, self.nodes_before = tree, control, options, nodes_before
        self.workers: list[Worker] = []
        self.parts: list[Control] = []
        control.begin_phase("search")
        control.gap_floor = tree.floor

    def hire(self, recipe: Recipe) -> Worker:
        self.parts.append(self.control.part())
        self.workers.append(recipe(self.tree, self.parts[-1]))
        return self.workers[-1]

    def work(self, recipe: Recipe, nodes: int = -1) -> None:
        """Until the tree has so many nodes. Threads join once the search has lasted long enough to be worth them.
        Under a limit on the counts there is one worker, so that runs repeat."""
        options = self.options
        is_counted = self.control.limits_iterations or options.node_limit is not None
        threads = 1 if is_counted or options.executor is not None else options.workers or os.cpu_count() or 1
        while self.has_work() and not 0 <= nodes <= self.tree.count:
            alone = inf if threads == 1 else WORTH_THREADS - self.control.elapsed
            if alone > 0:
                self.workers[0].work(min(alone, SECONDS_BETWEEN_LOOKS), nodes)
            else:
                while len(self.workers) < threads:
                    self.hire(recipe)
                jobs = [partial(worker.work, inf, nodes) for worker in self.workers]
                watch_threads(jobs, self.control, self.report)
            self.report()

    def work_to_the_end(self, recipe: Recipe, remote_recipe: Recipe) -> None:
        if self.has_work() and self.options.executor is not None:
            watch_threads([partial(self._spread, remote_recipe, self.options.executor)], self.control, self.report)
        self.work(recipe)

    def finish(self) -> None:
        for part in self.parts:
            self.control.absorb(part)
        self.report()
        if self.tree.is_open and self.tree.count >= self.tree.node_limit and self.tree.bound < self.tree.cutoff:
            self.control.reach_limit()

    def report(self) -> None:
        control, tree = self.control, self.tree
        control.objective, control.infeasibility, control.nodes = tree.incumbent, 0, self.nodes_before + tree.count
        control.bound = max(control.bound, tree.bound)
        control.report()

    def has_work(self) -> bool:
        stopped = self.control.stopped() or self.parts[0].stopped()
        return (
            self.tree.is_open and self.tree.count < self.tree.node_limit and self.tree.incumbent > -inf and not stopped
        )

    def _spread(self, recipe: Recipe, executor: Executor) -> None:
        """Each job works on one node's subtree for a while, and hands back the nodes that are still open."""
        tree, part = self.tree, self.parts[0]
        jobs: dict[Future[_Subtree], Node] = {}
        try:
            while not part.stopped() and tree.incumbent > -inf:
                while len(jobs) < SUBTREES_AT_ONCE and (node := tree.take(wait=False)):
                    seconds = min(SUBTREE_SECONDS, part.seconds_left) if jobs else 0
                    shape = tree.width, tree.sides, tree.gap, tree.floor, tree.incumbent
                    jobs[executor.submit(_search_subtree, recipe, shape, replace(node), seconds)] = node
                if not jobs:
                    break
                for job in wait(jobs, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    subtree = job.result()
                    if subtree.point is not None:
                        self.workers[0].try_point(subtree.point)
                    part.iterations += subtree.iterations
                    tree.replace(jobs.pop(job), subtree.open_nodes, subtree.closed, subtree.nodes)
        finally:
            for job in jobs:
                job.cancel()


class _Subtree(NamedTuple):
    point: Vector | None
    open_nodes: list[Node]
    closed: float
    nodes: int
    iterations: int


def _search_subtree(
    recipe: Recipe, shape: tuple[int, int, float, float, float], node: Node, seconds: float
) -> _Subtree:
    tree, control = Tree(*shape), Control()
    tree.add(node)
    worker = recipe(tree, control)
    worker.work(seconds)
    point = worker.best_point if worker.best_value < inf else None
    return _Subtree(point, tree.drain(), tree.closed, tree.count, control.iterations)

"""Branch and bound, from a first local solution to a proof that none is much better."""

import os
import time
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from activeqp._options import DEFAULTS, Options
from activeqp._pipeline.claim import Context, is_closed
from activeqp._pipeline.searcher import Searcher
from activeqp._pipeline.tree import Tree
from activeqp._types import Vector
from activeqp._watching import SECONDS_BETWEEN_LOOKS, watch_threads
from qpcore.driver.outcomes import CONVEX, RAY, STOPPED
from qpcore.forms.convexity import is_convex_on_equalities
from qpcore.forms.starts import random_corner
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.search.node import Bounding, Node
from qpcore.search.setup import MissingBounds, choose_bounding, recession_problem
from qpcore.support.control import Control

FIRST_STARTS = 10  # local searches before the root, since a good incumbent prunes from the start
MOST_FOR_STARTS = 2000  # variables
SUBTREE_SECONDS = 1.0  # that an executor's worker spends before it hands back what is left
SUBTREES_AT_ONCE = 64


class GlobalSearch:
    """Leaves its bound and its count of nodes in the control, and what needs bounds in `missing`."""

    def __init__(self, model: Model, control: Control, options: Options, first: Solution) -> None:
        self.model, self.control, self.options, self.first = model, control, options, first
        self.tree = Tree([], first.objective, options.gap)
        threads = 1 if options.executor or control.limits_iterations else options.workers or os.cpu_count()
        self.searchers = [Searcher(model, self.tree, control.part(), options) for _ in range(threads or 1)]
        self.bounding: Bounding | None = None
        self.missing: list[int] = []

    def run(self) -> Solution:
        control = self.control
        control.begin_phase("search")
        watch_threads([self._prepare], control, self._report)
        if (bounding := self.bounding) is not None:
            control.log(f"bounds: {type(bounding).__name__.lower()} relaxation")
            if self.options.executor is None:
                jobs = [partial(searcher.work, bounding) for searcher in self.searchers]
            else:
                jobs = [partial(self._spread, bounding, self.options.executor)]
            watch_threads(jobs, control, self._report)
        for searcher in self.searchers:
            control.absorb(searcher.control)
        self._report()
        found = [self.first, *(searcher.best for searcher in self.searchers if searcher.best is not None)]
        best = min(found, key=lambda answer: -inf if answer.outcome == RAY else answer.objective)
        if best.outcome != RAY and control.stopped() and not is_closed(best.objective, control.bound, self.options.gap):
            best.outcome = STOPPED
        best.route = "global", best.route[1]
        return best

    def _report(self) -> None:
        control, tree = self.control, self.tree
        control.objective, control.infeasibility, control.nodes = tree.incumbent, 0, tree.count
        control.bound = tree.bound if self.bounding is not None else -inf
        control.report()

    def _prepare(self) -> None:
        model, searcher = self.model, self.searchers[0]
        for number in range(1, max(FIRST_STARTS if model.n <= MOST_FOR_STARTS else 0, self.options.starts)):
            if not searcher.control.stopped():
                random = np.random.default_rng([self.options.seed, number])
                searcher.search_from(random_corner(model, self.first.x, random))
        try:
            bounding = choose_bounding(model, is_nearly_semidefinite(model.Q, searcher.control), searcher.solve_convex)
        except MissingBounds as error:
            if not searcher.control.stopped():  # which leaves the LPs unfinished
                self.missing = error.variables
                self._look_for_ray(searcher)
        else:
            self.tree.plant(bounding.root())
            self.bounding = bounding

    def _look_for_ray(self, searcher: Searcher) -> None:
        model, cone = self.model, recession_problem(self.model)
        directions = Searcher(cone, Tree([], 0, self.options.gap), searcher.control, self.options)
        for number in range(2 * FIRST_STARTS):
            directions.search_from(random_corner(cone, np.zeros(model.n), np.random.default_rng(number)))
        if directions.best is not None:
            candidate = new_start(model.n, model.m, self.first.x, "x", None, None)
            candidate.set_ray(directions.best.x)
            candidate.outcome, candidate.route = RAY, directions.best.route
            verify(model, candidate)
            searcher.offer(candidate)

    def _spread(self, bounding: Bounding, executor: Executor) -> None:
        """Each job works on one node's subtree for a while, and hands back the nodes that are still open."""
        searcher, tree, model = self.searchers[0], self.tree, self.model
        searcher.work(bounding, lambda: tree.count > 0)  # small searches end at the root
        jobs: dict[Future[_Subtree], Node] = {}
        try:
            while not searcher.control.stopped() and tree.incumbent > -inf:
                while len(jobs) < SUBTREES_AT_ONCE and (node := tree.take(wait=False)):
                    seconds = min(SUBTREE_SECONDS, searcher.control.seconds_left) if jobs else 0
                    task = model, bounding, replace(node), tree.incumbent, tree.gap, seconds
                    jobs[executor.submit(_search_subtree, *task)] = node
                if not jobs:
                    break
                for job in wait(jobs, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    subtree = job.result()
                    if subtree.x is not None:
                        searcher.try_point(subtree.x)
                    searcher.control.iterations += subtree.iterations
                    tree.replace(jobs.pop(job), subtree.open_nodes, subtree.closed, subtree.nodes)
        finally:
            for job in jobs:
                job.cancel()


def search_globally(
    model: Model, control: Control, options: Options, first: Solution, context: Context
) -> tuple[Solution, Context]:
    if is_convex_on_equalities(model, control):
        first.curvature = CONVEX
        return first, context
    search = GlobalSearch(model, control, options, first)
    return search.run(), context._replace(gap=options.gap_to_prove, needing_bounds=search.missing)


class _Subtree(NamedTuple):
    x: Vector | None
    open_nodes: list[Node]
    closed: float
    nodes: int
    iterations: int


def _search_subtree(
    model: Model, bounding: Bounding, node: Node, incumbent: float, gap: float, seconds: float
) -> _Subtree:
    tree, end = Tree([node], incumbent, gap), time.monotonic() + seconds
    searcher = Searcher(model, tree, Control(), DEFAULTS)
    searcher.work(bounding, lambda: tree.count > 0 and time.monotonic() > end)
    x = None if searcher.best is None else searcher.best.x.copy()
    return _Subtree(x, tree.open_nodes(), tree.closed, tree.count, searcher.control.iterations)

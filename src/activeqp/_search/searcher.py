"""One thread's part in a search over a nonconvex box: it takes nodes from the tree, and lends them the driver."""

import time
from math import inf

import numpy as np
from numpy.typing import NDArray

from activeqp._pipeline.strategy import strategy_for
from activeqp._search.points import fixed_at
from activeqp._types import Vector
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import RAY, SOLVED
from qpcore.problem.arrays import vectors
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.search.integer_presolve import whole_bounds
from qpcore.search.node import Bounding
from qpcore.search.tree import Tree
from qpcore.support.control import Control


class Searcher:
    """The `Surroundings` of its nodes. `best` is the best local solution that it has found, or a ray."""

    def __init__(
        self,
        model: Model,
        is_integer: NDArray[np.bool_] | None,
        local_options: dict[str, str],
        bounding: Bounding | None,
        tree: Tree,
        control: Control,
    ) -> None:
        self.model, self.is_integer, self.bounding, self.tree, self.control = model, is_integer, bounding, tree, control
        self.best: Solution | None = None
        self.best_value = inf
        self._local = Driver(strategy_for(**local_options))
        self._convex = Driver(strategy_for(convex=True), repeated=True)

    @property
    def cutoff(self) -> float:
        return self.tree.cutoff

    @property
    def best_point(self) -> Vector:
        assert self.best is not None
        return self.best.x.copy()

    def try_point(self, x: Vector) -> None:
        self.search_from(new_start(self.model.n, self.model.m, x, "x", None, None))

    def search_from(self, start: Solution) -> None:
        model, is_integer = self.model, self.is_integer
        if is_integer is not None:
            _, lower, upper = vectors(model)
            lower, upper = whole_bounds(lower[: model.n], upper[: model.n], is_integer)
            model = fixed_at(model, is_integer, start.x.round().clip(lower, upper)[is_integer])
        self.offer(self._local.solve(model, self.control, start))

    def offer(self, found: Solution) -> None:
        value = -inf if found.outcome == RAY else found.objective if found.outcome == SOLVED else inf
        if self.tree.offer(value):
            self.best, self.best_value = found, value

    def solve_convex(self, model: Model) -> Solution:
        if (last := self._convex.history.previous) is not None and (last.n, last.m) != (model.n, model.m):
            self._convex.begin_from(None)
        return self._convex.solve(model, self.control)

    def work(self, seconds: float = inf, nodes: int = -1) -> None:
        assert self.bounding is not None
        end = time.monotonic() + seconds
        while not self.control.stopped() and self.tree.incumbent > -inf and (node := self.tree.take()):
            try:
                children = self.bounding.evaluate(node, self)
            except BaseException:
                self.tree.replace(node, [], node.bound)  # or the other threads would wait for it
                raise
            self.tree.replace(node, children, inf if children else node.bound)
            if time.monotonic() > end or 0 <= nodes <= self.tree.count:
                break

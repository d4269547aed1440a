"""One thread's part in a global search: it takes nodes from the tree, and lends them our own methods."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

from activeqp._options import DEFAULTS, Options
from activeqp._pipeline.strategy import Strategy
from activeqp._pipeline.tree import Tree
from activeqp._types import Vector
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import RAY, SOLVED
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.search.node import Bounding
from qpcore.support.control import Control

_CONVEX = Options(convex=True)


class Searcher:
    """The `Surroundings` of its nodes. `best` is the best local solution that it has found, or a ray."""

    def __init__(self, model: Model, tree: Tree, control: Control, options: Options) -> None:
        self.model, self.tree, self.control = model, tree, control
        self.best: Solution | None = None
        self._local = Driver(Strategy(replace(DEFAULTS, backend=options.backend, pricing=options.pricing)))
        self._convex = Driver(Strategy(_CONVEX), repeated=True)

    @property
    def cutoff(self) -> float:
        return self.tree.cutoff

    def try_point(self, x: Vector) -> None:
        self.search_from(new_start(self.model.n, self.model.m, x, "x", None, None))

    def search_from(self, start: Solution) -> None:
        self.offer(self._local.solve(self.model, self.control, start))

    def offer(self, found: Solution) -> None:
        value = -inf if found.outcome == RAY else found.objective if found.outcome == SOLVED else inf
        with self.tree.changed:
            if value < self.tree.incumbent:
                self.best, self.tree.incumbent = found, value

    def solve_convex(self, model: Model) -> Solution:
        if (last := self._convex.history.previous) is not None and last.m != model.m:
            self._convex.begin_from(None)
        return self._convex.solve(model, self.control)

    def work(self, bounding: Bounding, enough: Callable[[], bool] = bool) -> None:
        while not (self.control.stopped() or self.tree.incumbent == -inf or enough()) and (node := self.tree.take()):
            try:
                children = bounding.evaluate(node, self)
            except BaseException:
                self.tree.replace(node, [], node.bound)  # or the other threads would wait for it
                raise
            self.tree.replace(node, children, inf if children else node.bound)

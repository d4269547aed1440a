"""The open nodes and the incumbent of a branch-and-bound search, which threads may share."""

import heapq
import itertools
from math import inf
from threading import Condition

from qpcore.search.node import Node

MOST_WARM_BYTES = 2**28  # of the open nodes' relaxations; further nodes start cold
MOST_BOX_BYTES = 2**28  # of their boxes; the search then goes depth first, which needs no more
NODE_BYTES = 600  # beyond its box


class Tree:
    def __init__(self, nodes: list[Node], incumbent: float, gap: float) -> None:
        self.gap, self.incumbent, self.count = gap, incumbent, 0
        self.changed = Condition()
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._busy: dict[int, float] = {}  # the bound of each node that is being worked on
        self._numbers = itertools.count()
        self._warm_bytes = 0
        self.closed = inf  # the least bound of the nodes that are finished
        self._add(nodes)

    @property
    def cutoff(self) -> float:
        """A little inside the gap, so that rounding cannot leave the final one just too wide."""
        return self.incumbent - 0.999 * self.gap * max(1, abs(self.incumbent))

    @property
    def bound(self) -> float:
        with self.changed:
            waiting = [node.bound for node in self._stack] + [bound for bound, _, _ in self._heap[:1]]
            return min(self.incumbent, self.closed, *waiting, *self._busy.values())

    def take(self, wait: bool = True) -> Node | None:
        """The open node with the least bound. None once the search is over or, unless it waits, if none is open."""
        with self.changed:
            while True:
                while self._stack or self._heap:
                    node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
                    self._warm_bytes -= node.warm_bytes
                    if node.bound < self.cutoff:
                        self._busy[id(node)] = node.bound
                        return node
                    self.closed = min(self.closed, node.bound)
                if not (wait and self._busy):
                    return None
                self.changed.wait()

    def replace(self, node: Node, children: list[Node], closed: float, count: int = 1) -> None:
        """Hand back a node: what is left open of it, and the least bound of the rest."""
        with self.changed:
            del self._busy[id(node)]
            self.closed = min(self.closed, closed)
            self.count += count
            self._add(children)
            self.changed.notify_all()

    def plant(self, root: Node) -> None:
        with self.changed:
            self._add([root])

    def open_nodes(self) -> list[Node]:
        return self._stack + [node for _, _, node in self._heap]

    def _add(self, nodes: list[Node]) -> None:
        for node in nodes:
            if self._warm_bytes + node.warm_bytes > MOST_WARM_BYTES:
                node.warm, node.warm_bytes = None, 0
            self._warm_bytes += node.warm_bytes
            if len(self._heap) * (NODE_BYTES + 2 * node.lower.nbytes) < MOST_BOX_BYTES:
                heapq.heappush(self._heap, (node.bound, next(self._numbers), node))
            else:
                self._stack.append(node)

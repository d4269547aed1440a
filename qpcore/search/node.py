"""A node of the search, and what a way of bounding one offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from qpcore.problem.arrays import Vector
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

EPSILON = float(np.finfo(float).eps)
MIDDLE_PULL = 0.4  # a split lies this share of the way from the relaxed point to the middle, so no side is a sliver


@dataclass
class Node:
    """A box in the quantities that are branched on, and a lower bound on the objective in it."""

    lower: Vector
    upper: Vector
    bound: float = -np.inf
    depth: int = 0
    warm: Any = None  # the parent's relaxation, to start from
    warm_bytes: int = 0
    sides: bytes = b""  # or its working set
    address: int = 0  # of the node that this stands for in the tree

    def within(self, k: Any, lower: Any, upper: Any) -> "Node":
        child = replace(self, lower=self.lower.copy(), upper=self.upper.copy(), depth=self.depth + 1)
        child.lower[k], child.upper[k] = lower, upper
        return child

    def split(self, k: int, at: float) -> list["Node"]:
        """Two halves, or none if the interval is down to rounding."""
        low, high = self.lower[k], self.upper[k]
        at = (1 - MIDDLE_PULL) * min(max(at, low), high) + MIDDLE_PULL * (low + high) / 2
        if high - low <= 1e3 * EPSILON * max(abs(low), abs(high)):
            return []
        return [self.within(k, low, at), self.within(k, at, high)]


class Surroundings(Protocol):
    """What the search lends to the bounding of a node."""

    control: Control

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is finished."""

    def try_point(self, x: Vector) -> None:
        """Search locally from here for a better incumbent."""

    def solve_convex(self, model: Model) -> Solution:
        """Hot from the last one."""


class Bounding(Protocol):
    def root(self) -> Node: ...

    def evaluate(self, node: Node, search: Surroundings) -> list[Node]:
        """Raise the node's bound, and return its children: none if it is finished or cannot be split."""


ConvexSolver = Callable[[Model], Solution]

from collections.abc import Iterable
from typing import Self, final

from qpcore.search.node import Node

@final
class Tree:
    width: int
    sides: int
    gap: float
    floor: float
    incumbent: float
    closed: float
    count: int
    node_limit: int
    cutoff: float
    bound: float
    is_open: bool
    def __new__(
        cls,
        width: int,
        sides: int,
        gap: float,
        floor: float,
        incumbent: float = ...,
        node_limit: int | None = None,
        most_bytes: int = ...,
    ) -> Self: ...
    def offer(self, value: float) -> bool: ...
    def add(self, given: Node) -> None: ...
    def take(self, wait: bool = True) -> Node | None: ...
    def replace(self, node: Node, children: Iterable[Node], closed: float, count: int = 1) -> None: ...
    def drain(self) -> list[Node]: ...

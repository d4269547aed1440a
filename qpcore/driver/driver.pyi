from typing import Any, Self, final

from qpcore.driver.history import History
from qpcore.driver.workspace import Workspace
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

@final
class Driver:
    strategy: Any
    workspace: Workspace
    history: History
    def __new__(cls, strategy: Any, repeated: bool = False, workspace: Workspace | None = None) -> Self: ...
    def give_back(self) -> None: ...
    def begin_from(self, start: Solution | None) -> None: ...
    def keep(self, model: Model, answer: Solution) -> None: ...
    def solve(self, model: Model, control: Control, start: Solution | None = None) -> Solution: ...

def borrow_driver(strategy: Any) -> Driver: ...

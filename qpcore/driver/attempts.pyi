from collections.abc import Iterable

from qpcore.driver.attempt import Attempt
from qpcore.driver.workspace import Workspace
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

def make_attempts(
    attempts: Iterable[Attempt], model: Model, control: Control, start: Solution | None, workspace: Workspace
) -> Solution: ...

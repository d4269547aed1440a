"""What every form offers."""

from typing import Protocol

from qpcore.problem.model import Model
from qpcore.problem.solution import Solution


class Form(Protocol):
    """Another model, whose solution gives that of the original."""

    @property
    def model(self) -> Model: ...

    def map_start(self, start: Solution) -> Solution | None:
        """A start for this form from one for the original, or None if it has no use for it."""

    def restore(self, found: Solution) -> Solution:
        """An iterate of the original, with the outcome still to be checked there."""


class SameVariables:
    """A form that differs from the original only in how it writes the objective."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def map_start(self, start: Solution) -> Solution:
        return start

    def restore(self, found: Solution) -> Solution:
        return found

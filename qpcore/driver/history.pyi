from typing import final

from qpcore.problem.solution import Solution

@final
class History:
    previous: Solution | None
    cold_work: float
    def resize(self, start: Solution) -> None: ...

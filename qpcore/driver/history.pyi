from qpcore.problem.solution import Solution

class History:
    previous: Solution | None
    cold_work: float
    def resize(self, start: Solution) -> None: ...

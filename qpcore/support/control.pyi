from collections.abc import Callable
from typing import Any, Self, final

@final
class Control:
    iterations: int
    factorizations: int
    status: int
    error: BaseException | None
    objective: float
    infeasibility: float
    bound: float
    nodes: int
    workers: int
    observer: Any
    elapsed: float
    seconds_left: float
    phase_name: str
    phase_seconds: dict[str, float]
    def __new__(
        cls,
        time_limit: float | None = None,
        iteration_limit: int | None = None,
        observer: Callable[[Control], bool] | None = None,
    ) -> Self: ...
    def begin_phase(self, name: str) -> None: ...
    work: float
    limits_iterations: bool
    def log(self, line: str) -> None: ...
    dual_error: float
    gap: float
    gap_floor: float
    def reach_limit(self) -> None: ...
    def muffle(self) -> None: ...
    def stopped(self) -> bool: ...
    def finish(self) -> None: ...
    def end_pause(self) -> None: ...
    def interrupt(self, error: BaseException) -> None: ...
    def part(self) -> Control: ...
    def report(self) -> None: ...
    def absorb(self, part: Control) -> None: ...

"""What the PyTorch and JAX layers share: a broadcast batch of dense problems, in NumPy."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._solver import Solver
from activeqp._types import Vector

NAMES = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")
RANKS = (2, 1, 2, 1, 1, 1, 1)  # of each argument in one problem
LEAST_THREADED = 3000  # entries of Q and A: smaller solves keep the GIL, so threads would only queue for it
Item = TypeVar("Item")


def defaults(c: Any, A: Any) -> tuple[Any, ...]:
    """What None stands for in each argument."""
    if c is None or np.ndim(c) < 1:
        raise ValueError("c must have at least one dimension")
    return 0.0, None, np.zeros((0, np.shape(c)[-1])), -np.inf, np.inf, -np.inf, np.inf


def full_shapes(shapes: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """The shape to which each argument is broadcast: that of the batch, and then its own."""
    if len(shapes[2]) < 2:
        raise ValueError(f"A must have at least two dimensions, but has the shape {shapes[2]}")
    n, m = shapes[1][-1], shapes[2][-2]
    cores = (n, n), (n,), (m, n), (m,), (m,), (n,), (n,)
    batch: tuple[int, ...] = ()
    for name, shape, core in zip(NAMES, shapes, cores, strict=True):
        if shape and shape[-len(core) :] not in (core, (1,) if len(core) == 1 else core):
            raise ValueError(f"the shape of {name} must end in {core}, but is {shape}")
        try:
            batch = np.broadcast_shapes(batch, shape[: -len(core)])
        except ValueError:
            raise ValueError(f"the batch shape of {name}, {shape[: -len(core)]}, does not fit {batch}") from None
    return [batch + core for core in cores]


class Batch:
    """Solves every member at once, and keeps the factors. `working_sets` are those of an earlier solve."""

    def __init__(self, data: Sequence[Any], options: dict[str, Any], working_sets: Any = None) -> None:
        shapes = full_shapes([np.shape(part) for part in data])
        Q, *rest = (np.asarray(part, float) for part in data)
        Q = (Q + Q.swapaxes(-1, -2)) / 2 if Q.ndim else Q
        parts = [np.broadcast_to(part, shape) for part, shape in zip([Q, *rest], shapes, strict=True)]
        self.shape, (self.m, self.n) = shapes[1][:-1], shapes[2][-2:]
        self.members = list(np.ndindex(self.shape))
        self.workers = options.get("workers") or os.cpu_count() or 1

        def solve(index: tuple[int, ...]) -> tuple[Solver, Result]:
            member = f"member {index[0] if len(index) == 1 else index} of the batch" if index else "the problem"
            start = None if working_sets is None else np.broadcast_to(working_sets, (*self.shape, self.n + self.m))
            try:
                problem = Problem(*(part[index] for part in parts))
            except ValueError as error:
                raise ValueError(f"{member}: {error}") from None
            solver = Solver(problem, warm_start=None if start is None else start[index], **options)
            if not (result := solver.solve()).success:
                raise RuntimeError(f"{member} has the status {result.status}: {result.message}")
            return solver, result

        self.solved = dict(zip(self.members, self._each(solve), strict=True))
        results = [result for _, result in self.solved.values()]
        self.x = self._stack([result.x for result in results], self.n)
        self.y = self._stack([result.y for result in results], self.m)
        self.z = self._stack([result.z for result in results], self.n)
        self.sides = self._stack([result.working_set for result in results], self.n + self.m).astype(np.int8)

    def respond(self, force: Vector, move: Vector) -> tuple[Vector, Vector]:
        """Solve Q dx + N'dw = force, N dx = move on each member's working set."""
        force, move = np.broadcast_to(force, self.x.shape), np.broadcast_to(move, self.sides.shape)
        pairs = self._each(lambda i: self.solved[i][0]._differentiate().equations.solve(force[i], move[i]))
        return self._stack([dx for dx, _ in pairs], self.n), self._stack([dw for _, dw in pairs], self.n + self.m)

    def _stack(self, vectors: list[Any], size: int) -> Any:
        return np.reshape(vectors, (*self.shape, size))

    def _each(self, work: Callable[[tuple[int, ...]], Item]) -> list[Item]:
        workers = min(self.workers, len(self.members))
        if workers < 2 or self.n * (self.n + self.m) < LEAST_THREADED:
            return list(map(work, self.members))
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(work, self.members))

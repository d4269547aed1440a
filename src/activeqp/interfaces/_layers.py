"""What the PyTorch and JAX layers share: a broadcast batch of problems, in NumPy."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from activeqp._derivatives import Derivatives
from activeqp._options import check_choice, parse
from activeqp._pipeline.strategy import strategy_for
from activeqp._problem import Problem
from activeqp._result import Result, Status
from activeqp._run import run
from activeqp._solver import make_start
from activeqp._types import Vector
from qpcore.driver.driver import Driver
from qpcore.matrix.intake import read_matrix

NAMES = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")
RANKS = (2, 1, 2, 1, 1, 1, 1)  # of each argument in one problem
LEAST_THREADED = 3000  # entries of Q and A: smaller solves keep the GIL, so threads would only queue for it
ROUNDINGS = 4  # by which data in a narrow floating-point type may miss its equalities
Item = TypeVar("Item")


class Output(NamedTuple):
    """What a `Layer` returns for each member of a batch: the solution, the multipliers of the rows and of the bounds,
    and whether there is a solution."""

    x: Any
    y: Any
    z: Any
    success: Any


class Settings(NamedTuple):
    options: dict[str, Any]  # of `solve`, with any `warm_start` and `x0`
    on_failure: str = "raise"
    epsilon: float = 0.0  # of the caller's floating-point type, if that is narrower than double precision


def check_settings(on_failure: str, options: dict[str, Any]) -> None:
    check_choice("on_failure", on_failure, ("raise", "nan"))
    parse({name: value for name, value in options.items() if name not in ("warm_start", "x0")})


def with_defaults(given: Sequence[Any], shape_of: Callable[[Any], tuple[int, ...]]) -> list[Any]:
    """The seven arguments, with what None, or an empty A, stands for."""
    Q, c, A, row_lower, row_upper, lower, upper = given
    if c is None or not shape_of(c):
        raise ValueError("c must have at least one dimension")
    n = shape_of(c)[-1]
    if Q is not None and not shape_of(Q) and n > 1:
        raise ValueError(f"Q must be a matrix of shape ({n}, {n}), and not a number; multiply the identity by it")
    if A is not None and not prod(shape_of(A)) and len(shape_of(A)) < 2:
        A = None
    defaults = sp.csc_array((n, n)), None, np.zeros((0, n)), -np.inf, np.inf, -np.inf, np.inf
    parts = Q, c, A, row_lower, row_upper, lower, upper
    return [default if part is None else part for part, default in zip(parts, defaults, strict=True)]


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
            if own := shape[: -len(core)]:
                batch = np.broadcast_shapes(batch, own) if own != batch else batch
        except ValueError:
            raise ValueError(f"the batch shape of {name}, {shape[: -len(core)]}, does not fit {batch}") from None
    return [batch + core for core in cores]


class Batch:
    """Solves every member, and keeps the factors. Q and A may be SciPy matrices, which all members then share.

    `x`, `w` = (z, y) and `sides` are zero for a member without a solution. `working_sets` are from an earlier solve.
    """

    def __init__(self, data: Sequence[Any], settings: Settings, working_sets: Any = None) -> None:
        shapes = full_shapes([np.shape(part) for part in data])
        self.shape, (self.m, self.n) = shapes[1][:-1], shapes[2][-2:]
        self._settings, self._count = settings, prod(self.shape)
        options = dict(settings.options)
        warm_start, x0 = options.pop("warm_start", None), options.pop("x0", None)
        self._strategy = strategy_for(**options)
        Q = data[0] if sp.issparse(data[0]) else np.asarray(data[0], float).reshape(np.shape(data[0]) or (1, 1))
        Q = (Q + (Q.T if sp.issparse(Q) else Q.swapaxes(-1, -2))) / 2
        parts = [self._by_member(part, shape) for part, shape in zip([Q, *data[1:]], shapes, strict=True)]
        if working_sets is None or np.shape(working_sets) != (*self.shape, self.n + self.m):
            working_sets = warm_start
        for start, size in (working_sets, self.n + self.m), (x0, self.n):
            shared = start is None or isinstance(start, Result)
            parts.append([start] * self._count if shared else self._by_member(start, (*self.shape, size)))
        self._solved = self._each(self._solve, range(self._count), *parts)
        self._derivatives: list[Derivatives | None] = [None] * self._count

        results = [result for _, result in self._solved]
        self.success = np.array([result.success for result in results], bool).reshape(self.shape)
        self.x = self._stack([result.x for result in results], self.n)
        y, z = self._stack([r.y for r in results], self.m), self._stack([r.z for r in results], self.n)
        self.w = np.concatenate([z, y], -1)
        self.sides = self._stack([result.working_set for result in results], self.n + self.m).astype(np.int8)

    def respond(self, members: Sequence[int], rights: Vector) -> Vector:
        """Solve Q dx + N'dw = force, N dx = move on these members' working sets. Each row of `rights` is a
        (force, move). Calls on one member take turns, since they share its factors."""
        rights = np.ascontiguousarray(rights, float)
        if len(set(members)) < len(members):
            return np.reshape(list(map(self._respond, members, rights)), rights.shape)
        return np.reshape(self._each(self._respond, members, rights), rights.shape)

    def _by_member(self, part: Any, shape: tuple[int, ...]) -> Sequence[Any]:
        core = shape[len(self.shape) :]
        if sp.issparse(part):
            return [part] * self._count
        part = np.asarray(part, float)
        if len(core) == 2 and part.size == prod(core) and np.isfinite(part).all():
            return [read_matrix(part.reshape(core), "matrix", -1)] * self._count  # one copy, tested once
        return list(np.ascontiguousarray(np.broadcast_to(part, shape)).reshape(self._count, *core))

    def _solve(self, member: int, *arguments: Any) -> tuple[Driver, Result]:
        *data, warm_start, x0 = arguments
        try:
            problem = Problem(*data)
            start = make_start(problem, warm_start, x0)
        except ValueError as error:
            raise ValueError(f"{self._describe(member)}: {error}") from None
        driver = Driver(self._strategy, True)
        result = run(driver, problem, problem._model, start)
        if self._settings.epsilon and result.status == Status.INFEASIBLE:
            # Dependent equalities in a narrow type agree only to its rounding.
            room = np.where(data[3] == data[4], ROUNDINGS * self._settings.epsilon * abs(data[3]), 0)
            problem = Problem(data[0], data[1], data[2], data[3] - room, data[4] + room, data[5], data[6])
            result = run(driver, problem, problem._model)
        if self._settings.on_failure == "raise" and not result.success:
            raise RuntimeError(f"{self._describe(member)} has the status {result.status}: {result.message}")
        return driver, result

    def _describe(self, member: int) -> str:
        index = tuple(map(int, np.unravel_index(member, self.shape))) if self.shape else ()
        return f"member {index[0] if len(index) == 1 else index} of the batch" if index else "the problem"

    def _respond(self, member: int, right: Vector) -> Vector:
        driver, result = self._solved[member]
        if not result.success:
            return np.zeros(right.size)
        if (derivatives := self._derivatives[member]) is None:
            derivatives = self._derivatives[member] = Derivatives(driver, result._problem._model, result, False)
        return derivatives.respond(right)

    def _stack(self, vectors: list[Any], size: int) -> Any:
        return np.where(self.success[..., None], np.reshape(vectors, (*self.shape, size)), 0)

    def _each(self, work: Callable[..., Item], *arguments: Any) -> list[Item]:
        workers = min(self._strategy.options.workers or os.cpu_count() or 1, len(arguments[0]))
        if workers < 2 or self.n * (self.n + self.m) < LEAST_THREADED:
            return list(map(work, *arguments))
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(work, *arguments))

"""The options of a solve, and their validation."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from math import nan
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from qpcore.matrix.cholmod import load_library

LEAST_GAP = 1e-9  # the accuracy of the objective itself
CHOICES = {
    "method": ("auto", "primal", "dual", "block", "interior-point", "global"),
    "backend": ("auto", "dense", "sparse"),
    "pricing": ("dantzig", "devex", "steepest-edge"),
    "linear_solver": ("auto", "builtin", "cholmod"),
}


class Progress(NamedTuple):
    """What a callback is told. A figure that the phase does not track is NaN."""

    phase: str
    iterations: int
    objective: float
    infeasibility: float
    seconds: float

    # These are no fields, since programs unpack the five above.

    @property
    def nodes(self) -> int:
        """Of a global search."""
        return 0

    @property
    def bound(self) -> float:
        """That a global search has proved so far; NaN in other phases."""
        return nan

    @property
    def gap(self) -> float:
        """Between `objective` and `bound`, relative; NaN in other phases."""
        return nan


class SearchProgress(Progress):
    """In the phase "search", where `objective` is that of the incumbent."""

    nodes: int = 0
    bound: float = nan
    gap: float = nan


class Watch:
    """A callback of our own, which only needs the chance to stop a long solve."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self.should_stop = should_stop

    def __call__(self, progress: Progress) -> bool:
        return self.should_stop()


@dataclass(frozen=True, slots=True)
class Options:
    method: str = "auto"
    backend: str = "auto"
    pricing: str = "steepest-edge"
    linear_solver: str = "auto"
    presolve: bool = True
    time_limit: float | None = None
    iteration_limit: int | None = None
    verbose: bool = False
    callback: Callable[[Progress], bool | None] | None = None
    convex: bool | None = None
    convexify: bool = False
    starts: int = 1
    seed: int = 0
    workers: int | None = None
    gap: float = 1e-4
    node_limit: int | None = None
    executor: Executor | None = None
    # method="global" is "auto" followed by a search, and is stored as that and this:
    gap_to_prove: float | None = field(default=None, kw_only=True, metadata={"private": True})
    needs_own_control: bool = field(init=False)  # something here limits, watches or changes a solve

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        if self.method == "interior-point":
            object.__setattr__(self, "method", "block")
        if self.method == "block" and self.backend == "dense":
            raise ValueError(f"method={self.method!r} has no {self.backend} backend; leave backend='auto'")
        if self.linear_solver == "cholmod":
            load_library()
        check_limits(self.time_limit, self.iteration_limit)
        if self.workers is not None:
            check_count("workers", self.workers, 1)
        if self.node_limit is not None:
            check_count("node_limit", self.node_limit, 0)
        check_count("starts", self.starts, 1)
        check_count("seed", self.seed, 0)
        if self.callback is not None and not callable(self.callback):
            raise ValueError(f"callback must be a function or None, not {self.callback!r}")
        for name in ("convex", "convexify", "presolve"):
            if not isinstance(getattr(self, name), bool | np.bool_ | None):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if not (isinstance(self.gap, Real) and LEAST_GAP <= self.gap < 1):
            raise ValueError(f"gap must be at least {LEAST_GAP:g} and below 1, not {self.gap!r}")
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise ValueError(f"executor must be a concurrent.futures executor or None, not {self.executor!r}")
        if self.method == "global":
            object.__setattr__(self, "method", "auto")
            object.__setattr__(self, "gap_to_prove", float(self.gap))
        optional = self.time_limit, self.iteration_limit, self.callback, self.workers
        is_used = self.verbose or self.convexify or any(option is not None for option in optional)
        object.__setattr__(self, "needs_own_control", bool(is_used))


def check_limits(time_limit: Any, iteration_limit: Any) -> None:
    """The test for `Real` alone would add a tenth to a tiny solve, so the usual types come first."""
    if time_limit is not None and not (isinstance(time_limit, (float, int, Real)) and float(time_limit) >= 0):
        raise ValueError(f"time_limit must be None or at least 0 seconds, not {time_limit!r}")
    if iteration_limit is not None and not (type(iteration_limit) is int and iteration_limit >= 0):
        check_count("iteration_limit", iteration_limit, 0)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")


DEFAULTS = Options()
NAMES = tuple(option.name for option in fields(Options) if option.init and not option.metadata)


_NO_TOLERANCE = "answers are exact to 1e-9, so leave it out; `gap` sets how closely a search proves its minimum"
OTHERS_WORDS = {  # what other solvers call things
    **dict.fromkeys(("P", "H"), "write Q= in Problem, or use Problem.from_inequalities(P, q, G, h, A, b, lb, ub)"),
    **dict.fromkeys(("q", "f"), "write c= in Problem, or use Problem.from_inequalities(P, q, G, h, A, b, lb, ub)"),
    **dict.fromkeys(("G", "h", "b"), "use Problem.from_inequalities(P, q, G, h, A, b, lb, ub)"),
    "lb": "write lower= in Problem",
    "ub": "write upper= in Problem",
    "l": "write row_lower= in Problem",
    "u": "write row_upper= in Problem",
    **dict.fromkeys(("max_iter", "maxiter", "max_iters"), "write iteration_limit= in solve"),
    **dict.fromkeys(("tol", "eps", "eps_abs", "eps_rel", "atol", "rtol"), _NO_TOLERANCE),
}


def parse(given: dict[str, Any]) -> Options:
    for name in given:
        if name not in NAMES:
            near = get_close_matches(name, NAMES, 1)
            advice = f"did you mean {near[0]!r}?" if near else f"the options are {', '.join(NAMES)}"
            raise TypeError(f"unknown option {name!r}; {OTHERS_WORDS.get(name, advice)}")
    return Options(**given)

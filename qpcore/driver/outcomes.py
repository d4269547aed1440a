"""How an attempt can end. The kernels use the same numbers: see qpcore/problem/solution.pxd."""

from enum import IntEnum


class Outcome(IntEnum):
    SOLVED = 0
    RAY = 1
    FARKAS = 2
    STOPPED = 3
    CUT_OFF = 4
    OUT_OF_BUDGET = 5
    NOT_APPLICABLE = 6
    DIVERGED = 7
    STALLED = 8
    REFUTED = 9
    UNFINISHED = 10


class Curvature(IntEnum):
    """What is known of the second-order conditions at a KKT point."""

    CONVEX = 0
    NONNEGATIVE = 1
    UNDECIDED = 2


SOLVED, RAY, FARKAS, STOPPED, CUT_OFF, OUT_OF_BUDGET, NOT_APPLICABLE, DIVERGED, STALLED, REFUTED, UNFINISHED = Outcome
CONVEX, NONNEGATIVE, UNDECIDED = Curvature

FINAL = frozenset({SOLVED, RAY, FARKAS, STOPPED, CUT_OFF})  # after any other, the next attempt takes over

REASONS: dict[int, str] = {
    OUT_OF_BUDGET: "it has spent its budget",
    NOT_APPLICABLE: "Q is not definite enough for it",
    DIVERGED: "its iterates behave as if there were no solution",
    STALLED: "it cannot pass the check",
    REFUTED: "its answer fails the check on the problem as given",
    UNFINISHED: "it has predicted a working set",
}

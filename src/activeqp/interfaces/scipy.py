"""activeqp in the manner of `scipy.optimize.milp`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import activeqp
from activeqp import Status
from activeqp._types import MatrixLike
from qpcore.matrix.intake import stack_rows
from qpcore.problem.model import read_cost, read_row_block

__all__ = ["quadprog"]

_CODES = {  # those of linprog
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.INTERRUPTED: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.INACCURATE: 4,
}


def quadprog(
    Q: MatrixLike | None, c: ArrayLike | None, constraints: Any = None, bounds: Any = None, **options: Any
) -> Any:
    """Minimize c'x + x'Qx / 2.

    constraints: a `LinearConstraint`, or a sequence of them.
    bounds: a `Bounds`, one (lower, upper) pair for all variables, or a pair for each. By default they are free.
    options: those of `activeqp.solve`.

    The `OptimizeResult` has x, fun, success, status (as for linprog), message, nit, bound, gap and nodes.
    `v` has the
    multipliers of each constraint and then those of the bounds, and `result` the `activeqp.Result`.
    """
    lower, upper = _split(bounds)
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    for k, constraint in enumerate(constraints):
        if not isinstance(constraint, LinearConstraint):
            raise ValueError(f"constraints[{k}] must be a LinearConstraint, not {type(constraint).__name__}")
    c = read_cost(c, "c", {"Q": Q, "A": constraints[0].A if constraints else None, "lower": lower})
    matrices, lowers, uppers = [], [np.zeros(0)], [np.zeros(0)]
    for k, constraint in enumerate(constraints):
        name = f"constraints[{k}]"
        rows, row_lower = read_row_block(constraint.A, f"{name}.A", constraint.lb, f"{name}.lb", c.size, -np.inf)
        matrices.append(rows)
        lowers.append(row_lower)
        uppers.append(read_row_block(rows, f"{name}.A", constraint.ub, f"{name}.ub", c.size, np.inf)[1])
    sides = np.concatenate(lowers), np.concatenate(uppers)
    result = activeqp.solve(activeqp.Problem(Q, c, stack_rows(matrices, c.size), *sides, lower, upper), **options)
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    return OptimizeResult(
        x=result.x if has_point else None,
        fun=result.objective if has_point else None,
        success=result.success,
        status=_CODES.get(result.status, 0),
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        bound=result.bound,
        gap=result.gap,
        nodes=result.nodes,
        v=[*np.split(result.y, np.cumsum([lower.size for lower in lowers]))[1:-1], result.z],
        result=result,
    )


def _split(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if isinstance(bounds, Bounds):
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        pairs = list(bounds)
        if len(pairs) == 2 and all(bound is None or np.ndim(bound) == 0 for bound in pairs):
            return pairs[0], pairs[1]
        lower, upper = zip(*pairs, strict=True)
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, one (lower, upper) pair, or a pair for each variable") from None
    return (lower[0], upper[0]) if len(pairs) == 1 else (lower, upper)

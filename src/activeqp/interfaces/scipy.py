"""activeqp in the manner of `scipy.optimize.milp`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import activeqp
from activeqp import Status
from activeqp._problem import row_block, stack_rows
from activeqp._types import MatrixLike

__all__ = ["quadprog"]

_CODES = {  # those of linprog
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.INTERRUPTED: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.INACCURATE: 4,
}


def quadprog(Q: MatrixLike | None, c: ArrayLike, constraints: Any = None, bounds: Any = None, **options: Any) -> Any:
    """Minimize c'x + x'Qx / 2.

    constraints: a `LinearConstraint`, or a sequence of them.
    bounds: a `Bounds`, or a (lower, upper) pair for each variable. Without them the variables are free.
    options: those of `activeqp.solve`.

    The `OptimizeResult` has x, fun, success, status (as for linprog), message and nit. `v` has the
    multipliers of each constraint and then those of the bounds, and `result` the `activeqp.Result`.
    """
    n = int(np.size(c))
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    blocks, uppers = [row_block(None, "", None, "", n)], [np.zeros(0)]
    for k, constraint in enumerate(constraints):
        if not isinstance(constraint, LinearConstraint):
            raise ValueError(f"constraints[{k}] must be a LinearConstraint, not {type(constraint).__name__}")
        blocks.append(row_block(constraint.A, f"constraints[{k}].A", constraint.lb, f"constraints[{k}].lb", n))
        uppers.append(constraint.ub)
    matrices, lowers = zip(*blocks, strict=True)
    rows = stack_rows(list(matrices)), np.concatenate(lowers), np.concatenate(uppers)
    result = activeqp.solve(activeqp.Problem(Q, c, *rows, *_split(bounds)), **options)
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    return OptimizeResult(
        x=result.x if has_point else None,
        fun=result.objective if has_point else None,
        success=result.success,
        status=_CODES.get(result.status, 0),
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        v=[*np.split(result.y, np.cumsum([lower.size for lower in lowers]))[1:-1], result.z],
        result=result,
    )


def _split(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if isinstance(bounds, Bounds):
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        lower, upper = zip(*bounds, strict=True)
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a (lower, upper) pair for each variable") from None
    return lower, upper

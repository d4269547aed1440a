"""activeqp in qpsolvers. After `register()`, pass `solver="activeqp"`."""

import time
from typing import Any

import numpy as np

import activeqp
from activeqp._problem import to_vector

try:
    import qpsolvers
except ImportError as error:
    raise ImportError("this interface needs qpsolvers: pip install 'activeqp[qpsolvers]'") from error

__all__ = ["register"]

_ACTIVE = 1e-7  # a slack, beside its terms: about what another solver leaves


def register() -> None:
    """Make the solver known to qpsolvers. Keywords for it are the options of `activeqp.solve`."""
    solvers = qpsolvers.solvers
    solvers.solve_function["activeqp"] = _solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if "activeqp" not in names:
            names.append("activeqp")


def _active_at(problem: activeqp.Problem, point: Any) -> Any:
    """The working set that a point suggests, since the dual and block methods start from that alone."""
    x = to_vector(point, "initvals")
    if x.size != problem.n:
        raise ValueError(f"initvals must have {problem.n} entries, but has {x.size}")
    values, room = np.r_[x, problem.A @ x], _ACTIVE * (1 + np.r_[abs(x), abs(problem.A) @ abs(x)])
    at_lower = values <= np.r_[problem.lower, problem.row_lower] + room
    return np.where(at_lower, -1, values >= np.r_[problem.upper, problem.row_upper] - room)


def _solve_problem(problem: Any, initvals: Any = None, verbose: bool = False, **options: Any) -> Any:
    started = time.perf_counter()
    P, q, G, h, A, b, lb, ub = problem.unpack()
    ours = activeqp.Problem.from_inequalities(P, q, G, h, A, b, lb, ub)
    if initvals is not None:
        options.setdefault("warm_start", _active_at(ours, initvals))
    built = time.perf_counter()
    result = activeqp.solve(ours, x0=initvals, verbose=verbose, **options)
    solution = qpsolvers.Solution(problem)
    solution.build_time, solution.solve_time = built - started, time.perf_counter() - built
    solution.extras = {"status": str(result.status), "result": result}
    solution.found, solution.x, solution.obj = result.success, result.x, result.objective
    multipliers, inequalities = result.y, 0 if h is None else np.size(h)
    solution.z, solution.y = multipliers[:inequalities], multipliers[inequalities:]
    solution.z_box = np.empty(0) if lb is None and ub is None else result.z
    return solution

"""activeqp in qpsolvers. After `register()`, pass `solver="activeqp"`."""

from typing import Any

import numpy as np

import activeqp

try:
    import qpsolvers
except ImportError as error:
    raise ImportError("this interface needs qpsolvers: pip install 'activeqp[qpsolvers]'") from error

__all__ = ["register"]


def register() -> None:
    """Make the solver known to qpsolvers. Keywords for it are the options of `activeqp.solve`."""
    solvers = qpsolvers.solvers
    solvers.solve_function["activeqp"] = _solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if "activeqp" not in names:
            names.append("activeqp")


def _solve_problem(problem: Any, initvals: Any = None, verbose: bool = False, **options: Any) -> Any:
    P, q, G, h, A, b, lb, ub = problem.unpack()
    ours = activeqp.Problem.from_inequalities(P, q, G, h, A, b, lb, ub)
    result = activeqp.solve(ours, x0=initvals, verbose=verbose, **options)
    solution = qpsolvers.Solution(problem)
    solution.extras = {"status": str(result.status), "result": result}
    solution.found, solution.x, solution.obj = result.success, result.x, result.objective
    solution.z, solution.y = np.split(result.y, [0 if h is None else np.size(h)])
    solution.z_box = np.empty(0) if lb is None and ub is None else result.z
    return solution

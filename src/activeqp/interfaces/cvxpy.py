"""activeqp as a CVXPY solver: `problem.solve(solver=ActiveQP())`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

import activeqp
from activeqp import Problem, Result, Solver, Status
from activeqp._types import Vector

try:
    import cvxpy
    import cvxpy.settings as keys
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines, utilities
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
except ImportError as error:
    raise ImportError("this interface needs CVXPY: pip install 'activeqp[cvxpy]'") from error

if tuple(map(int, cvxpy.__version__.split(".")[:2])) < (1, 9):
    raise ImportError(f"this interface needs CVXPY 1.9 or later, not {cvxpy.__version__}: pip install -U cvxpy")

__all__ = ["ActiveQP", "diagnose", "register"]

_STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
}


class ActiveQP(QpSolver):  # type: ignore[misc]
    """Options are those of `activeqp.solve`, given here or to `problem.solve` (but `method` is CVXPY's there).

    `problem.solver_stats.extra_stats` is the `activeqp.Result` for CVXPY's canonical form.
    """

    # CVXPY infers bounds on its auxiliary variables for a solver that takes bounds, and gets some wrong
    # (0 * inf becomes 0). So it is asked for rows alone, and `_Form` turns the real bounds back.
    BOUNDED_VARIABLES = False
    MIP_CAPABLE = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem, and our factors, only for an equal solver."""
        return isinstance(other, ActiveQP) and _same_options(self._options, other._options)

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "ACTIVEQP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{activeqp, title = {activeqp: an active-set solver for quadratic programs}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: dict[str, Any], solver_cache: Any = None
    ) -> tuple[Result, Vector]:
        options = {"convex": True, "verbose": verbose, **self._options, **solver_opts}
        options.pop("use_quad_obj", None)
        form = _Form.of(data)
        last = solver_cache.pop(self.name(), None) if warm_start and solver_cache else None
        if (
            last is None
            or last.parts["A"].shape != form.parts["A"].shape
            or _differs(last.parts["integrality"], form.parts["integrality"])
        ):
            solver = Solver(Problem(**form.parts), **options)
        elif not _same_options(last.options, options):
            solver = Solver(Problem(**form.parts), **({"warm_start": last.result} | options))
        else:
            solver = last.solver
            solver.update(**{key: part for key, part in form.parts.items() if _differs(part, last.parts[key])})
        result = solver.solve()
        if solver_cache is not None:
            solver_cache[self.name()] = _Cached(solver, form.parts, options, result)
        return result, form.duals(result)

    def invert(self, solution: tuple[Result, Vector], inverse_data: Any) -> Any:
        result, y = solution
        status = _STATUSES.get(result.status, keys.SOLVER_ERROR)
        stats = {keys.SOLVE_TIME: result.solve_time, keys.NUM_ITERS: result.iterations, keys.EXTRA_STATS: result}
        duals: dict[int, Any] = {}
        if status == keys.USER_LIMIT and np.isnan(result.x).any():  # CVXPY has no status for a limit without a point
            status = keys.SOLVER_ERROR
        if status not in (keys.UNBOUNDED, keys.SOLVER_ERROR) and not inverse_data[self.IS_MIP]:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(y, utilities.extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x.copy()}, duals, stats)


def register() -> None:
    """Make `solver="ACTIVEQP"` work, also in libraries that pass on only a name. CVXPY's default stays as it is."""
    solver = ActiveQP()
    defines.SOLVER_MAP_QP[solver.name()] = solver


def diagnose(problem: Any, time_limit: float | None = None) -> list[Any]:
    """Those of an infeasible problem's constraints that take part in an irreducible conflict; none if it is feasible.

    Attributes of variables, such as `nonneg=True`, may take part too, and are not listed.
    """
    data, chain, inverse = cvxpy.Problem(cvxpy.Minimize(0), problem.constraints).get_problem_data(ActiveQP())
    b, g, n = data[keys.B], data[keys.G], data["n_var"]
    is_binary = np.isin(np.arange(n), data[keys.BOOL_IDX])
    rows = sp.vstack([data[keys.A], data[keys.F]]), np.r_[b, np.full(g.size, -np.inf)], np.r_[b, g]
    bounds = np.where(is_binary, 0, -np.inf), np.where(is_binary, 1, np.inf)
    found = activeqp.diagnose(Problem(None, np.zeros(n), *rows, *bounds), time_limit)
    # CVXPY knows which of its rows stand for which constraint only in order to hand multipliers back.
    marks = np.isin(np.arange(b.size + g.size), [each.position for each in found.conflicts if each.kind == "row"])
    canonical = inverse[-1][ActiveQP.EQ_CONSTR] + inverse[-1][ActiveQP.NEQ_CONSTR]
    duals = utilities.get_dual_values(marks.astype(float), utilities.extract_dual_value, canonical)
    solution = Solution(keys.OPTIMAL, 0.0, {inverse[-1][ActiveQP.VAR_ID]: np.zeros(n)}, duals, {})
    for reduction, kept in reversed(list(zip(chain.reductions[:-1], inverse, strict=False))):
        solution = reduction.invert(solution, kept)
    return [constraint for constraint in problem.constraints if np.any(solution.dual_vars.get(constraint.id, 0))]


def _same_options(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(value, other[name]) for name, value in one.items())


@dataclass
class _Cached:
    solver: Solver
    parts: dict[str, Any]
    options: dict[str, Any]
    result: Result


def _differs(one: Any, other: Any) -> bool:
    if sp.issparse(one):
        return any(_differs(getattr(one, part), getattr(other, part)) for part in ("indptr", "indices", "data"))
    return not np.array_equal(one, other)


@dataclass
class _Form:
    """CVXPY's data as the arguments of `Problem`. It states `x >= 0` as rows, which become bounds again."""

    parts: dict[str, Any]
    kept: Any  # a mask over CVXPY's rows, the equalities first
    folded: Any  # the rows that set a bound
    columns: Any
    entries: Vector

    @classmethod
    def of(cls, data: Any) -> "_Form":
        n, b, g = data["n_var"], data[keys.B], data[keys.G]
        F = sp.csr_array(data[keys.F])
        rows = np.flatnonzero(np.diff(F.indptr) == 1)
        rows = rows[F.data[F.indptr[rows]] != 0]
        columns, entries = F.indices[F.indptr[rows]], F.data[F.indptr[rows]]
        bounds, above = g[rows] / entries + 0.0, entries > 0  # + 0.0 turns -0 into 0
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
        binary = np.array(data[keys.BOOL_IDX], int)
        lower[binary], upper[binary] = 0, 1
        np.maximum.at(lower, columns[~above], bounds[~above])
        np.minimum.at(upper, columns[above], bounds[above])
        crossed = lower > upper  # left as rows, so that the certificate can name them
        lower[crossed], upper[crossed] = -np.inf, np.inf
        lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
        kept = np.ones(b.size + g.size, bool)
        kept[b.size + rows] = crossed[columns]

        owner = np.full((2, n), -1)  # of each bound: one of the rows that set it
        tight = np.flatnonzero((bounds == np.where(above, upper[columns], lower[columns])) & ~crossed[columns])
        owner[above[tight].astype(int), columns[tight]] = tight
        owners = owner[owner >= 0]
        rest = kept[b.size :]
        parts = {
            "Q": _symmetric(data[keys.P]),
            "c": np.array(data[keys.Q]),
            "A": sp.vstack([data[keys.A], sp.csc_array(F[rest])], format="csc") if rest.any() else data[keys.A],
            "row_lower": np.r_[b, np.full(rest.sum(), -np.inf)],
            "row_upper": np.r_[b, g[rest]],
            "lower": lower,
            "upper": upper,
            "integrality": np.isin(np.arange(n), [*binary, *data[keys.INT_IDX]]),
        }
        return cls(parts, kept, b.size + rows[owners], columns[owners], entries[owners])

    def duals(self, result: Result) -> Vector:
        y = np.zeros(self.kept.size)
        y[self.kept] = result.y
        y[self.folded] = np.maximum(result.z[self.columns] / self.entries, 0)
        return y


def _symmetric(P: Any) -> Any:
    """CVXPY lets through a matrix that is symmetric only to its own tolerance."""
    return P if np.array_equal(P.indices, np.repeat(np.arange(P.shape[0]), np.diff(P.indptr))) else (P + P.T) / 2

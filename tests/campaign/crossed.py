"""Every entry point with every everyday kind of input, each judged by a route that shares nothing with the solver.

A case is a QP of small integers with a known solution. A kind then disguises it as users do. The judges are the known
optimum, dense linear algebra on the working set, SciPy's HiGHS for whether there is a solution, and enumeration.
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import activeqp
from benchmarks.problems import QP, column_error, kkt_error
from tests.campaign import generator
from tests.campaign.everyday import banded

inf = np.inf
SIDES = ("row_lower", "row_upper", "lower", "upper")
WAYS = ({}, {"method": "primal"}, {"method": "dual"}, {"method": "block"})


@dataclass
class Case:
    p: QP
    x: np.ndarray  # a solution
    root: np.ndarray  # Q = root'root
    plain: QP  # without huge numbers, and with the same solutions
    tolerance: float = 1e-7  # of the objective, beside 1 + its terms
    convex: bool | None = None


def around(random, root, A, degenerate=False):
    n, Q = A.shape[1], root.T @ root
    x = generator.integers(random, n, 0.8)
    lower, upper, multipliers = generator.bounds_around(random, values := np.r_[x, A @ x])
    if degenerate:
        lower = np.where(random.random(lower.size) < 0.6, values, lower)
    c = -(Q @ x + multipliers[:n] + A.T @ multipliers[n:])
    p = QP("", sp.csc_matrix(Q), c, sp.csc_matrix(A), lower[n:], upper[n:], lower[:n], upper[:n])
    return Case(p, x, root, p)


def ordinary(random, n, dependent=False, degenerate=False):
    root = banded(random, int(n * random.choice([0.1, 0.5, 2])) + 1, n, 3).toarray()
    A = banded(random, int(n * random.choice([0.3, 0.7, 1.4])) + 1, n, 3).toarray()
    if dependent:
        A = np.r_[A, generator.integers(random, 3 * len(A), 0.3, 2).reshape(3, -1) @ A]
    return around(random, root, A, degenerate)


def huge_bounds(random, n):
    case, huge = ordinary(random, n), 10.0 ** random.integers(9, 20)
    return replace(case, p=replace(case.p, **{key: getattr(case.p, key).clip(-huge, huge) for key in SIDES}))


def huge_costs(random, n):
    """Further variables that would loosen the rows, at a cost that keeps them at 0."""
    case, k = ordinary(random, n), random.integers(1, 2 * n)
    p, zeros = case.p, np.zeros(k)
    Q, A = sp.block_diag([p.Q, sp.csc_matrix((k, k))], "csc"), sp.hstack([p.A, banded(random, k, p.A.shape[0], 2).T])
    plain = QP(
        "", Q, np.r_[p.c, zeros], A.tocsc(), p.row_lower, p.row_upper, np.r_[p.lower, zeros], np.r_[p.upper, zeros]
    )
    costly = replace(plain, c=np.r_[p.c, zeros + 10.0 ** random.integers(9, 17)], upper=np.r_[p.upper, zeros + inf])
    return Case(costly, np.r_[case.x, zeros], np.c_[case.root, np.zeros((len(case.root), k))], plain)


def stiff(random, n):
    root = np.r_[np.eye(n), 2.0 ** random.integers(7, 17) * sp.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n)).toarray()]
    x, pull = 3 + np.arange(n) / 8, np.where(random.random(n) < 0.2, random.integers(0, 9, n), 0)
    p = QP(
        "",
        sp.csc_matrix(root.T @ root),
        pull - x,
        sp.csc_matrix((0, n)),
        x[:0],
        x[:0],
        np.where(pull, x, -inf),
        x + inf,
    )
    return Case(p, x, root, p, 1e-4)


def long_horizon(random, n):
    steps, dt = 4 * n, 2.0 ** -random.integers(2, 7)
    A = generator.double_integrator(steps, dt)
    root = np.diag(np.tile([1, random.choice([0, 0.125]), 0], steps))
    x, y = generator.integers(random, 3 * steps), generator.integers(random, 2 * steps)
    z = np.tile([1, 0, 0], steps) * generator.integers(random, 3 * steps, 0.3)
    bounds = np.where(z < 0, x, -inf), np.where(z > 0, x, inf)
    p = QP("", sp.csc_matrix(root @ root), -(root @ root @ x + A.T @ y + z), A, A @ x, A @ x, *bounds)
    return Case(p, x, root, p)


def single_precision(random, n):
    case = around(random, random.normal(size=(n // 3 + 1, n)), banded(random, n // 4 + 1, n, 3).toarray())
    box = {"lower": case.p.lower.clip(min=-9), "upper": case.p.upper.clip(max=9)}
    stored = replace(case.p, Q=case.p.Q.astype(np.float32).astype(float), **box)
    return Case(stored, case.x, case.root, replace(case.p, **box), 1e-4, True)


def dependent_rows(random, n):
    return ordinary(random, n, dependent=True)


def degenerate_start(random, n):
    return ordinary(random, n, degenerate=True)


KINDS = (huge_bounds, huge_costs, stiff, long_horizon, single_precision, dependent_rows, degenerate_start)


def wrong_answer(case, result, offset=0.0):
    p, x = case.plain, result.x
    if result.status != "optimal":
        return f"it is {result.status}"
    if abs(result.objective - offset - p.objective(case.x)) > case.tolerance * (
        1 + abs(p.c @ x) + x @ (p.Q @ x) + offset
    ):
        return f"the objective is {result.objective - offset}, and the optimum {p.objective(case.x)}"
    if (
        case.tolerance < 1e-6
        and max(check(case.p, x, result.y, result.z) for check in (kkt_error, column_error)) > 1e-9
    ):
        return "the KKT conditions do not hold"
    return None


def hot_update(case, random, way):
    p = case.p
    shift = generator.integers(random, p.A.shape[0], 0.3, 1)
    before = replace(p, c=p.c + generator.integers(random, p.c.size, 0.3, 2), row_lower=p.row_lower + shift)
    solver = activeqp.Solver(replace(before, row_upper=p.row_upper + shift).problem(), convex=case.convex, **way)
    solver.solve()
    solver.update(c=p.c, row_lower=p.row_lower, row_upper=p.row_upper)
    return wrong_answer(case, solver.solve())


def derivatives(case, random, way):
    """Against a dense solve where the working set's equations are regular, and in any case as adjoints."""
    solver = activeqp.Solver(case.p.problem(), convex=case.convex, **way)
    if cause := wrong_answer(case, result := solver.solve()):
        return cause
    n, held = case.x.size, result.working_set != 0
    dc, move, weight = random.normal(size=n), random.normal(size=held.size), random.normal(size=n)
    try:
        dx = solver.jvp(c=dc, lower=move[:n], upper=move[:n], row_lower=move[n:], row_upper=move[n:]).x
        back = solver.vjp(x=weight)
    except RuntimeError:
        return "it is inaccurate"
    N = np.r_[np.eye(n), case.p.A.toarray()][held]
    K = np.block([[case.p.Q.toarray(), N.T], [N, np.zeros((len(N), len(N)))]])
    terms = np.r_[back.c * dc, np.r_[back.lower + back.upper, back.row_lower + back.row_upper] * move, -weight * dx]
    if abs(terms.sum()) > 1e-6 * (1 + abs(terms).sum()):
        return "jvp and vjp are not adjoint"
    scale = abs(K).max(axis=0).clip(min=1) ** -0.5
    condition = np.linalg.cond(K * scale * scale[:, None])
    if condition < 1e12:
        exact = (scale * np.linalg.solve(K * scale * scale[:, None], scale * np.r_[-dc, move[held]]))[:n]
        if abs(dx - exact).max() > (1e-7 + 1e-14 * condition) * (1 + abs(exact).max()):
            return f"jvp is off by {abs(dx - exact).max():.2g}"
    return None


def has_solution(p, root):
    """By two LPs: a feasible point, and no descent along the recession cone."""

    def lowest(cost, A, low, high, box):
        rows, sides = np.r_[A, -A], np.r_[high, -low]
        return linprog(cost, rows[sides < inf], sides[sides < inf], bounds=np.transpose(box))

    A, flat = p.A.toarray(), np.zeros(len(root))
    if lowest(0 * p.c, A, p.row_lower, p.row_upper, [p.lower, p.upper]).status != 0:
        return False
    low, high, lower, upper = (np.where(np.isfinite(getattr(p, key)), 0, getattr(p, key)) for key in SIDES)
    cone = np.r_[A, root], np.r_[low, flat], np.r_[high, flat]
    return lowest(p.c, *cone, [lower.clip(min=-1), upper.clip(max=1)]).fun > -1e-9


def path(case, random, way):
    """The known solution lies at t = 1. Within a piece the objective is quadratic, and no solution lies outside."""
    dc = generator.integers(random, case.x.size, 0.5, 2) * (case.plain.lower < case.plain.upper)
    move = generator.integers(random, case.p.A.shape[0], random.choice([0, 0.3]), 1)

    def at(p, t):
        return replace(
            p, c=p.c + (t - 1) * dc, row_lower=p.row_lower + (t - 1) * move, row_upper=p.row_upper + (t - 1) * move
        )

    found = activeqp.solve_path(
        at(case.p, 0).problem(), c=dc, row_lower=move, row_upper=move, end=2, convex=case.convex
    )
    t = found.breakpoints.tolist()
    if found.status == "inaccurate":
        return "it is inaccurate"
    if not t[0] - 1e-7 <= 1 <= t[-1] + 1e-7:
        return f"{found} misses t = 1"
    outside = [(t[-1] + 2) / 2] * (found.status != "optimal" and t[-1] < 1.999) + [t[0] / 2] * (t[0] > 1e-3)
    if any(has_solution(at(case.plain, s), case.root) for s in outside):
        return f"{found} leaves out a solution"
    pieces = [(a, b) for a, b in pairwise(t) if b - a > 1e-4]
    for k in random.permutation(len(pieces))[:3]:
        results = [found.at(s) for s in np.linspace(*pieces[k], 6)[1:-1]]
        values = [result.objective for result in results]
        if not all(result.success for result in results):
            return "it is inaccurate" if any(r.status == "inaccurate" for r in results) else "a piece has no solution"
        rounding = 1e-14 * max(abs(result.x) @ (abs(case.p.Q) @ abs(result.x)) for result in results)
        if abs(np.diff(values, 3)[0]) > 10 * case.tolerance * (1 + max(map(abs, values))) + rounding:
            return f"a breakpoint is missing in {pieces[k]}"
    return wrong_answer(case, found.at(1))


def least_squares(case, random, way):
    p, d = case.p, generator.integers(random, len(case.root))
    C = sp.csc_array(case.root) if random.random() < 0.5 else case.root
    options = {} if way.get("method") == "dual" else way
    sides = (getattr(p, key) for key in SIDES)
    result = activeqp.solve_least_squares(C, d, p.A, *sides, c=p.c + case.root.T @ d, **options)
    return wrong_answer(replace(case, tolerance=max(case.tolerance, 1e-6)), result, d @ d / 2)


def global_search(case, random, way):
    """Three more variables in [0, 1], on which the objective is concave, so that a corner is best."""
    p, M = case.p, generator.integers(random, 9).reshape(3, 3)
    concave, cost = -M.T @ M - np.eye(3), generator.integers(random, 3, 1, 9)
    least = min(cost @ v + v @ concave @ v / 2 for v in map(np.array, product((0, 1), repeat=3)))
    Q, A = sp.block_diag([p.Q, concave], "csc"), sp.hstack([p.A, sp.csc_matrix((p.A.shape[0], 3))], "csc")
    whole = QP("", Q, np.r_[p.c, cost], A, p.row_lower, p.row_upper, np.r_[p.lower, 0, 0, 0], np.r_[p.upper, 1, 1, 1])
    result = activeqp.solve(whole.problem(), method="global", workers=1, node_limit=30)
    best = case.plain.objective(case.x) + least
    room = case.tolerance * (1 + abs(case.plain.c @ case.x) + case.x @ (p.Q @ case.x))
    if result.bound > best + room or result.status in ("infeasible", "unbounded"):
        return f"it is {result.status} with the bound {result.bound}, and the minimum is {best}"
    if result.status == "optimal" and abs(result.objective - best) > room + 1e-4 * (1 + abs(best)):
        return f"the objective is {result.objective}, and the minimum {best}"
    return "it is inaccurate" if result.status == "inaccurate" else None


ENTRIES = (hot_update, derivatives, path, least_squares, global_search)


def run(seeds):
    """As `trial.run`, with one case for each seed."""
    counts, false, inaccurate = Counter(), [], []
    for seed in seeds:
        random = np.random.default_rng([seed, 3])
        kind, entry, way = KINDS[seed % len(KINDS)], ENTRIES[seed % len(ENTRIES)], WAYS[seed % len(WAYS)]
        case = kind(random, int(random.choice([5, 12, 40], p=[0.5, 0.45, 0.05])))
        cause = entry(case, random, way)
        counts[entry.__name__, 0] += 1
        where = f"seed {seed} ({kind.__name__} {case.p.A.shape}) {entry.__name__} {way}: {cause}"
        if cause == "it is inaccurate":
            inaccurate.append((9 if kind in (huge_bounds, huge_costs) else 0, where))  # decades, as in `trial`
        elif cause:
            false.append(where)
    return counts, false, inaccurate

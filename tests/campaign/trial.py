"""One generated problem, solved by every method and backend, cold, hot and warm."""

from collections import Counter

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import activeqp
from tests.campaign.exact import ExactProblem
from tests.campaign.generator import generate, lopsided

WAYS = (
    {},
    {"method": "primal", "backend": "dense"},
    {"method": "primal", "backend": "sparse"},
    {"method": "dual"},
    {"method": "dual", "backend": "sparse"},
    {"method": "block"},
)
PRICING = ("steepest-edge", "devex", "dantzig")
SAME_ANSWER = 1e-6
ITERATION_LIMIT = 200_000  # far more than any of these problems needs: reaching it is a hang
SOLVES_A_TRIAL = 3 * len(WAYS)


def solves(case):
    """(label, result) for each way to solve the case."""
    storage = sp.csc_array if case.seed % 2 else np.asarray

    def stored(data):
        return {key: storage(value) if key in "QA" else value for key, value in data.arguments().items()}

    arguments, before = stored(case.data), stored(case.neighbour)
    problem, neighbour = activeqp.Problem(**arguments), activeqp.Problem(**before)
    new, old = case.data.arguments(), case.neighbour.arguments()
    changed = {key: arguments[key] for key in new if not np.array_equal(new[key], old[key])}
    earlier = None
    for way in WAYS:
        label = "-".join(way.values()) or "auto"
        options = {**way, "pricing": PRICING[case.seed % 3], "iteration_limit": ITERATION_LIMIT}
        yield f"{label} cold", activeqp.solve(problem, **options)
        solver = activeqp.Solver(neighbour, **options)
        first = solver.solve()
        solver.update(**changed)
        yield f"{label} hot", solver.solve()
        yield f"{label} warm", activeqp.solve(problem, warm_start=earlier or first.working_set, **options)
        earlier = first  # another method's answer to another problem


def fault(case, exact, result, stiff=False):
    """What is false about the result's claim, or None."""
    if result.status == "infeasible":
        return exact.check_farkas(result.certificate) if case.kind == "infeasible" else "it is feasible"
    if result.status == "unbounded":
        return exact.check_ray(result.x, result.certificate) if case.kind == "unbounded" else "it is not unbounded"
    if not result.success:
        return "it does not end"
    if case.kind in ("infeasible", "unbounded"):
        return f"it is {case.kind}"
    return exact.check_kkt(result.x, result.y, result.z, result.working_set, stiff) or fault_in_plain_units(
        case, result
    )


def fault_in_plain_units(case, result):
    """The disguise must not change the answer, however little the tolerances demand of tiny numbers."""
    plain, n = case.plain, case.plain.c.size
    x, normals = result.x / case.unit[:n], np.vstack([np.eye(n), plain.A])
    values, sizes = normals @ x, 1 + abs(normals) @ abs(x)
    if np.any(np.maximum(plain.lower - values, values - plain.upper) > SAME_ANSWER * sizes):
        return "x is infeasible before the rescaling"
    if case.kind == "convex":
        size = 1 + abs(plain.c) @ abs(x) + abs(x @ plain.Q @ x)
        if case.optimum is not None and abs(plain.c @ x + x @ plain.Q @ x / 2 - case.optimum) > SAME_ANSWER * size:
            return "the objective is not the known optimum"
        return None if result.status == "optimal" else "it is convex"
    if result.status == "stationary":
        return None
    held = plain.lower == plain.upper
    if result.status == "local_optimal":
        held = held | (result.working_set != 0)
    Z = scipy.linalg.null_space(normals[held]) if held.any() else np.eye(n)
    least = -SAME_ANSWER * abs(plain.Q).max() / 8  # the entries of an unstretched Q are at most 8
    return "there is negative curvature" if np.any(np.linalg.eigvalsh(Z.T @ plain.Q @ Z) < least) else None


def run(seeds, out_of_proportion=False):
    cases = map(generate, seeds)
    return judge(map(lopsided, cases), stiff=True) if out_of_proportion else judge(cases)


def judge(cases, stiff=False):
    """Counts by (status, decades), and a line for each false claim and each inaccurate result."""
    counts, false, inaccurate = Counter(), [], []
    for case in cases:
        exact = ExactProblem(case.data.Q, case.data.c, case.data.A, case.data.lower, case.data.upper)
        verdicts = {}  # methods often agree to the bit
        for label, result in solves(case):
            counts[str(result.status), case.decades] += 1
            where = f"seed {case.seed} ({case.kind} {case.data.A.shape}, 1e{case.decades}) {label}: {result.status}"
            if result.status == "inaccurate":
                inaccurate.append((case.decades, where))
                continue
            parts = result.x, result.y, result.z, result.working_set, result.certificate
            answer = result.status, *(part.tobytes() for part in parts if part is not None)
            if answer not in verdicts:
                verdicts[answer] = fault(case, exact, result, stiff)
            if cause := verdicts[answer]:
                false.append(f"{where} by {result.method}, but {cause}")
    return counts, false, inaccurate

"""The loop that makes a plan's attempts."""

from collections.abc import Iterable

from activeqp._pipeline import certificates
from activeqp._pipeline.outcomes import (
    DIVERGED,
    FINAL,
    NOT_APPLICABLE,
    OUT_OF_BUDGET,
    RAY,
    REASONS,
    SOLVED,
    STOPPED,
    UNDECIDED,
)
from activeqp._pipeline.plan import Attempt, History, plan
from activeqp._pipeline.traits import Traits
from activeqp._pipeline.workspace import Workspace
from activeqp._watching import log
from qpcore.factors.reduced_hessian import LARGEST_NULL_SPACE
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control

NEAR_VERTEX = 300  # dimensions of a null space whose dense reduced Hessian costs little


def solve_by_plan(
    model: Model, control: Control, start: Solution | None, workspace: Workspace, history: History
) -> Solution:
    options = workspace.options
    attempts: Iterable[Attempt] = plan(Traits(model, control, workspace.factorization_cost), options, history)
    if options.verbose:
        attempts = list(attempts)
        log(control, f"plan: {', then '.join(map(str, attempts))}")
    return make_attempts(attempts, model, control, start, workspace)


def make_attempts(
    attempts: Iterable[Attempt], model: Model, control: Control, start: Solution | None, workspace: Workspace
) -> Solution:
    """Hand each attempt the best iterate so far, until one is conclusive. Returns that one's, or else the best."""
    best: Solution | None = None
    last: Solution | None = None
    diverged: Solution | None = None
    searched = False
    for attempt in attempts:
        if attempt.method == "certificate":
            if searched or (attempt.only_if_diverged and last is not diverged):
                continue
            assert best is not None
            searched = True
            found = certificates.search(model, control, best)
        elif attempt.method == "primal" and best is not None and _outgrows_primal(best):
            continue
        else:
            if attempt.continues and last is not None and last.outcome == OUT_OF_BUDGET:
                best = last
            # Far out along a ray, a point can pass for a solution by its size alone.
            useless = best is None or best.outcome == NOT_APPLICABLE or best is diverged
            begin = None if attempt.last_resort else start if useless else best
            found = workspace.method_for(attempt, model, control).run(model, control, begin, attempt.budget)
        if attempt.verdict_budget and found.outcome == SOLVED and found.curvature == UNDECIDED:
            found = _ask_primal(found, attempt.verdict_budget, model, control, workspace)
        if found.outcome in FINAL:
            return _stopped_at(better(best, found)) if found.outcome == STOPPED else found
        log(control, f"{attempt.method} hands over: {REASONS[found.outcome]}")
        if found.outcome == DIVERGED:
            diverged = found
        best, last = better(best, found), found
    assert best is not None
    return best


def _ask_primal(point: Solution, budget: float, model: Model, control: Control, workspace: Workspace) -> Solution:
    """The primal method releases constraints with zero multipliers in combinations, the block method all at once."""
    if point.freedom > NEAR_VERTEX:
        return point
    log(control, "block hands over: it cannot tell a minimizer from a saddle")
    found = workspace.primal_for(Attempt("primal", "sparse", convex=False), model, control).run(
        model, control, point, budget
    )
    return found if found.outcome in (SOLVED, RAY) else point


def better(best: Solution | None, found: Solution) -> Solution:
    """The iterate that comes nearer to passing the check. A method that did not apply has none to offer."""
    if best is None or best.outcome == NOT_APPLICABLE:
        return found
    return best if found.outcome == NOT_APPLICABLE or best.error < found.error else found


def _stopped_at(iterate: Solution) -> Solution:
    iterate.outcome = STOPPED
    return iterate


def _outgrows_primal(iterate: Solution) -> bool:
    return iterate.route[0] == "block" and iterate.freedom > LARGEST_NULL_SPACE

"""The search for a Farkas vector or a ray where no method has met one, through auxiliary QPs in which
nothing runs away."""

from collections.abc import Iterator
from itertools import chain
from math import isclose

import numpy as np
from numpy.typing import NDArray

from qpcore.driver.attempt import Attempt
from qpcore.driver.outcomes import DIVERGED, FARKAS, RAY, SOLVED, STALLED, STOPPED, UNFINISHED
from qpcore.driver.workspace import Workspace
from qpcore.forms.auxiliary import RecessionCone, least_violation
from qpcore.matrix.definite import is_definite
from qpcore.problem.arrays import Vector, scale_factors, vectors
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

PROJECTION_ERROR = 0.1  # relative, in the identity that tells a projection from noise
REAL_VIOLATION = 1e-9  # on the scaled problem: a smaller one is rounding, and no sign of a conflict
CORE_SHARES = (1e-1, 1e-3, 1e-6, 1e-12)  # of the largest violation: each selects the rows that may hold a conflict
SUSPECTS = 8  # one row in so many, of those with the largest multipliers, is searched before all of them
MOST_FREE = 1000  # dimensions of a null space, each of which takes a primal step or two, ...
VERTEX_WORK = 400  # ... and what those steps may cost for each variable, row and entry: about two interior passes

# For an auxiliary QP, each with the most variables that it takes: all of them may be in the null space.
_ATTEMPTS = (
    (Attempt("block"), np.inf),
    (Attempt("primal", "sparse", from_scratch=True), 3000),
    (Attempt("primal", "dense", from_scratch=True), 300),
)


def search(model: Model, control: Control, best: Solution, last: Solution) -> Solution:
    """An attempt like any other: a checked certificate, or else the `best` iterate. The `last` attempt may have left
    a ray, or an iterate that points to a conflict. Those are tried first."""
    ray = last.ray_found
    found = _conflict_behind(last, model, control) if last.outcome == DIVERGED and ray is None else None
    found = found or _farkas_or_feasible(model, control, lenient=True)
    if found is not None and found.outcome != FARKAS:
        found = _ray_from(found.x, model, control, lenient=True, known=ray)
    if found is not None:
        found.route = best.route
        return found
    best.outcome = STOPPED if control.stopped() else STALLED
    return best


def confirm(answer: Solution, model: Model, control: Control) -> Solution:
    """A solution whose residuals could hide a certificate, or that certificate if it passes the strict test.
    A solution that has run off is worth no more than the ordinary test, and is no point to start a ray from."""
    if answer.has_run_off:
        proof = search(model, control, answer, answer)
        if proof.outcome in (RAY, FARKAS):
            return proof
    found = _farkas_or_feasible(model, control, lenient=False) if answer.may_be_infeasible else None
    if not _is_farkas(found):
        found = _ray_from(answer.x, model, control, lenient=False) if answer.may_be_unbounded else None
    if found is not None:
        found.route = answer.route
        return found
    answer.outcome = STOPPED if control.stopped() else SOLVED
    return answer


def _conflict_behind(last: Solution, model: Model, control: Control) -> Solution | None:
    """Most conflicts are local. In a network their multipliers spread far, but fall off with the distance."""
    by_size = np.argsort(-_sizes(last.y, model), kind="stable")
    suspects = np.sort(by_size[: model.m // SUSPECTS + 1])
    found, violation = _least_violation(model, suspects, control)
    if _is_farkas(found):
        return found
    if violation.any():  # they do conflict
        return _conflict_in_core(violation, model, control)
    return _conflict_at_a_vertex(last, model, control)


def _conflict_at_a_vertex(last: Solution, model: Model, control: Control) -> Solution | None:
    """A conflict that takes in nearly every row leaves little freedom, so a few primal steps from that working set
    prove it. Their LU factors bear the condition of a long chain of rows, where KKT factors would square it."""
    if last.null_space_dimension > MOST_FREE or control.stopped():
        return None
    bare, start = model.updated(np.zeros(model.n), Q=None, offset=0), last.copy()
    start.outcome = UNFINISHED
    budget = VERTEX_WORK * (model.n + model.m + model.A.nonzeros)
    found = Workspace().method_for(Attempt("primal", "sparse"), bare, control).run(bare, control, start, budget)
    return found if _is_farkas(found) and verify(model, found) else None


def _farkas_or_feasible(model: Model, control: Control, lenient: bool) -> Solution | None:
    """A checked Farkas vector, or else the point of least violation. A real violation can fail as a proof where A is
    so ill-conditioned that to mend a tiny error in A'y would take an x beyond all rounding."""
    nearest, violation = _least_violation(model, np.arange(model.m), control, lenient)
    return _conflict_in_core(violation, model, control) or nearest


def _conflict_in_core(violation: Vector, model: Model, control: Control) -> Solution | None:
    """Along a band or through a network, the violation dies away from a conflict, and its tail spoils the proof.
    So the rows that matter are solved for alone."""
    for share in CORE_SHARES if violation.any() else ():
        found, _ = _least_violation(model, np.flatnonzero(violation >= share * violation.max()), control)
        if _is_farkas(found):
            return found
    return None


def _least_violation(
    model: Model, rows: NDArray[np.intp], control: Control, lenient: bool = True
) -> tuple[Solution | None, Vector]:
    """Of these rows alone: the point, checked as a proof, and the scaled violation of each row. That is all 0 if no
    search follows: it is no more than rounding, the proof holds, the test is the strict one, or the time is up."""
    y, point = np.zeros(model.m), None
    if control.stopped():  # at a million variables, merely to set the problem up takes a second
        return None, y
    for nearest in _iterates(least_violation(model, rows), control):
        candidate = new_start(model.n, model.m, nearest.x[: model.n], "x", None, None)
        y[rows] = nearest.y
        candidate.y[:] = y
        candidate.outcome = FARKAS
        if verify(model, candidate, lenient) or nearest.outcome == SOLVED:
            point = candidate
            break
    if _is_farkas(point) or not lenient or control.stopped():
        return point, np.zeros(model.m)
    violation = _sizes(y, model)  # y = -r / scale^2
    return point, violation * (violation.max(initial=0) > REAL_VIOLATION)


def _sizes(y: Vector, model: Model) -> Vector:
    """Of the rows' multipliers on the scaled problem."""
    return abs(y) * scale_factors(model)[model.n :]


def _is_farkas(found: Solution | None) -> bool:
    return found is not None and found.outcome == FARKAS


def _ray_from(x: Vector, model: Model, control: Control, lenient: bool, known: Vector | None = None) -> Solution | None:
    if known is None and is_definite(model.Q, control):
        return None
    for ray in chain([] if known is None else [known], _rays(model, control, expected=lenient)):
        candidate = new_start(model.n, model.m, x, "x", None, None)
        candidate.set_ray(ray)
        candidate.outcome = RAY
        if verify(model, candidate, lenient):
            return candidate
    return None


def _rays(model: Model, control: Control, expected: bool) -> Iterator[Vector]:
    """The projection p of -c on the recession cone, and corrections of it. Where no ray is expected, p is mostly 0
    plus noise, and not worth a correction. A true projection has c'p = -|p|^2, with the norm in scaled
    units. That is twice its objective, c'p + |p|^2 / 2."""
    cone = RecessionCone.of(model)
    for steepest in _iterates(cone.steepest_ray(model), control):
        yield steepest.x
        slope = vectors(model)[0] @ steepest.x
        is_projection = isclose(slope, 2 * steepest.objective, rel_tol=PROJECTION_ERROR)
        if steepest.outcome == SOLVED and slope < 0 and (expected or is_projection):
            yield from (steepest.x * factors.x for factors in _iterates(cone.corrections(steepest.x), control))


def _iterates(auxiliary: Model, control: Control) -> Iterator[Solution]:
    """What one method after another ends with, until one solves it. The others may still hold a certificate."""
    workspace = Workspace()
    for attempt, most_variables in _ATTEMPTS:
        if auxiliary.n > most_variables:
            return
        found = workspace.method_for(attempt, auxiliary, control).run(auxiliary, control)
        if control.stopped():
            return
        if np.isfinite(found.x).all() and np.isfinite(found.y).all():
            yield found
        if found.outcome == SOLVED:
            return

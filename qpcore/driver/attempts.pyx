"""The loop that makes a plan's attempts."""

from libc.math cimport INFINITY

from qpcore.methods.dual.dual cimport may_suit_dual
from qpcore.problem.solution cimport DIVERGED, NOT_APPLICABLE, OUT_OF_BUDGET, RAY, SOLVED, STOPPED, UNDECIDED

from qpcore.driver import certificates
from qpcore.driver.attempt import Attempt
from qpcore.driver.outcomes import REASONS
from qpcore.factors.reduced_hessian import LARGEST_NULL_SPACE
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.methods.dual.separable import is_separable

cdef int NEAR_VERTEX = 300  # dimensions of a null space whose dense reduced Hessian costs little
cdef object SECOND_OPINION = Attempt("primal", "sparse", convex=False)


cpdef Solution make_attempts(attempts, Model model, Control control, Solution start, Workspace workspace,
                             Solution best=None, double allowance=INFINITY):
    cdef Solution found, begin, last = best
    cdef bint searched = False
    cdef str method
    for attempt in attempts:
        method = attempt.method
        if not applies(attempt, method, model, control, best, last):
            continue
        if method == "certificate":
            if searched:
                continue
            searched = True
            found = certificates.search(model, control, best)
        else:
            if last is not None and last.outcome == OUT_OF_BUDGET and attempt.continues:
                best = last
            # Far out along a ray, a point can pass for a solution by its size alone.
            begin = start if best is None or best.outcome in (NOT_APPLICABLE, DIVERGED) else best
            if begin is not None and attempt.last_resort:
                begin = None
            found = workspace.method_for(attempt, model, control).run(
                model, control, begin, min(<double>attempt.budget, allowance))
        if found.outcome == SOLVED and found.curvature == UNDECIDED and attempt.verdict_budget:
            found = ask_primal(found, attempt.verdict_budget, model, control, workspace)
        if found.outcome == STOPPED:
            best = better(best, found)
            best.outcome, best.stopped = STOPPED, (attempt, found.copy())
            return best
        if is_final(found):
            return found
        if control.observer is not None:
            control.log(f"{method} hands over: {REASONS[found.outcome]}")
        best, last = better(best, found), found
    return best


cdef bint applies(attempt, str method, Model model, Control control, Solution best, Solution last) except -1:
    cdef str condition = attempt.only_if
    if (method == "primal" and best is not None and best.route[0] == "block"
            and best.null_space_dimension > LARGEST_NULL_SPACE):
        return False
    if not condition:
        return True
    if condition == "definite":
        return may_suit_dual(model)
    if condition == "diagonal":
        return is_separable(model)
    if condition == "diverged":
        return last is not None and last.outcome == DIVERGED
    if is_semidefinite(model.Q, control):
        return condition == "convex"
    return condition == "nonconvex" and not is_nearly_semidefinite(model.Q, control)


cdef Solution ask_primal(Solution point, double budget, Model model, Control control, Workspace workspace):
    """The primal method releases constraints with zero multipliers in combinations, the block method all at once."""
    if point.null_space_dimension > NEAR_VERTEX:
        return point
    control.log("block hands over: it cannot tell a minimizer from a saddle")
    cdef Solution found = workspace.method_for(SECOND_OPINION, model, control).run(model, control, point, budget)
    if found.outcome in (SOLVED, RAY):
        return found
    return point


cdef Solution better(Solution best, Solution found):
    """The iterate that comes nearer to passing the check. A method that did not apply has none to offer."""
    if best is None or best.outcome == NOT_APPLICABLE:
        return found
    return best if found.outcome == NOT_APPLICABLE or best.error < found.error else found

"""When an interior pass is ready for the crossover, and when it has stalled."""

from libc.math cimport INFINITY

FAR_OFF = 1e-4

# The crossover is tried once the prediction is sure at a modest error, or else at a small one.
cdef double SURE_TARGET = 1e-3
cdef double SURE_SIDES = 3  # over their number, if that is less: the more there are, the nearer some lie to a tie
cdef double FIRST_TARGET = 1e-7
cdef double UNSURE = 0.003  # the share of the sides that may be unsure
cdef double CLOSER = 0.03  # from one try to the next
cdef double LAST_TARGET = 1e-15
cdef double NEAR_ROUNDING = 1e-9  # an error from which little more progress is expected
cdef double ROUNDED_VIOLATION = 1e-14
cdef double PROGRESS = 0.9  # of the least error so far
cdef double DESCENT = 1e-7  # of a nonconvex objective, which is progress too

cdef enum:
    PATIENCE = 25  # iterations without progress
    INFEASIBLE_PATIENCE = 8  # the same, if the multipliers have been running off for as long
    LAST_PATIENCE = 4  # the same, near rounding


cdef Progress new_progress() noexcept nogil:
    return Progress(INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, 0, 0, 0, 0)


cdef bint record(Progress* progress, Interior interior, bint descending) noexcept nogil:
    progress.idle += 1
    if interior.inflations > progress.inflations:
        progress.inflations = interior.inflations  # that gave up ground on purpose, which has to be won anew
        progress.least_mu = progress.lowest_objective = INFINITY
    if interior.error < PROGRESS * progress.least_error or (
            progress.least_error > NEAR_ROUNDING and interior.primal_error < PROGRESS * progress.least_violation):
        progress.idle = 0
    if interior.nonconvex and interior.objective < (
            progress.lowest_objective - DESCENT * interior.problem.cost_scale * interior.objective_size):
        progress.lowest_objective = interior.objective
        progress.idle = 0
        if descending:  # what came before was near another stationary point
            progress.least_error = progress.tried = INFINITY
    # The relative gap stays near 1 while the objective falls with mu. Without a feasible point, mu falls in vain.
    if interior.gap == interior.error > FAR_OFF and interior.mu < PROGRESS * progress.least_mu and not (
            progress.excessive):
        progress.least_mu = interior.mu
        progress.idle = 0
    # No feasible point allows a dual objective above the primal one.
    cdef double excess = (interior.dual_objective - interior.objective) / interior.problem.cost_scale
    progress.excessive = progress.excessive + 1 if excess > interior.objective_size else 0
    progress.least_violation = min(progress.least_violation, interior.primal_error)
    if progress.least_violation <= ROUNDED_VIOLATION:  # a further fall is no progress
        progress.least_violation = 0
    if not interior.error < progress.least_error:
        return False
    progress.least_error = interior.error
    return True


cdef bint is_time_to_finish(Progress* progress, Interior interior, bint descending) noexcept nogil:
    cdef bint sure = interior.unsure <= UNSURE * interior.bounds and not descending
    cdef double target = min(SURE_TARGET, SURE_SIDES / interior.bounds) if sure else FIRST_TARGET
    if progress.least_error > min(target, CLOSER * progress.tried):
        return False
    progress.tried = progress.least_error
    return True


cdef bint has_stalled(const Progress* progress) noexcept nogil:
    cdef int patience = LAST_PATIENCE if progress.least_error < NEAR_ROUNDING else PATIENCE
    if progress.least_error > FAR_OFF and progress.excessive > INFEASIBLE_PATIENCE:
        patience = INFEASIBLE_PATIENCE
    return progress.idle > patience or progress.least_error < LAST_TARGET

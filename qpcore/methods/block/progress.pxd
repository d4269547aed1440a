from qpcore.methods.block.interior cimport Interior


cdef double FAR_OFF  # a pass that stalls above this error may have no solution to find

cdef struct Progress:
    # The best that an interior pass has done so far.
    double least_error, least_violation, least_mu, lowest_objective
    double tried  # the error at which the crossover was last tried
    double purified  # the largest multiplier, when a factorization was last made to purify them
    int idle  # iterations since any of them improved much
    int excessive  # iterations in a row whose dual objective has been far above the primal one
    int inflations  # of the pass, so far


cdef Progress new_progress() noexcept nogil
# Take in an iterate, and return whether it is the best so far. It is `descending` if Q had to be convexified.
cdef bint record(Progress* progress, Interior interior, bint descending) noexcept nogil
# Whether to try the crossover from the best iterate. If so, it is taken to be tried.
cdef bint is_time_to_finish(Progress* progress, Interior interior, bint descending) noexcept nogil
cdef bint has_stalled(const Progress* progress) noexcept nogil

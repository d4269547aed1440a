cimport cython

from qpcore.support.memory cimport Arena


cdef enum:  # the state of a constraint; bit 0 says its value may rise, bit 1 that it may fall
    EQUALITY = 0  # an equality
    AT_LOWER = 1
    AT_UPPER = 2
    TEMPORARY = 3  # held where it is, only to keep the reduced Hessian definite
    INACTIVE = 4

cdef enum Rule:  # in the order of activeqp's option
    DANTZIG
    DEVEX
    STEEPEST_EDGE


@cython.final
cdef class Prices(Arena):
    # The working set, and what each of its constraints would gain if released.
    #
    # reduced_cost[j] is the derivative of the objective in v[j], the rest of the working set held: the
    # negative of the caller's multiplier. weight[j] estimates the squared length of that move.
    # Whoever changes a state, reduced cost or weight calls `rescore`.
    cdef int total
    cdef Rule rule
    cdef double tolerance  # smaller reduced costs count as zero
    cdef double* rounding  # NULL, or what each reduced cost must exceed as well: the rounding of its own terms
    cdef signed char* state
    cdef double* reduced_cost
    cdef double* weight
    cdef float* score

    cdef void rescore_all(self) noexcept nogil
    cdef void reset_weights(self) noexcept nogil
    # The constraint with the best score, or with the least index; -1 if none would gain.
    cdef int best(self) noexcept nogil
    cdef int first(self) noexcept nogil
    # How many would gain.
    cdef int candidates(self) noexcept nogil


cdef inline double gain(signed char state, double reduced_cost) noexcept nogil:
    """How fast the objective falls if the constraint leaves its bound the better way."""
    return max(-reduced_cost * (state & 1), reduced_cost * (state >> 1 & 1))


cdef inline double least_gain(Prices prices, int j) noexcept nogil:
    return prices.tolerance if prices.rounding == NULL else max(prices.tolerance, prices.rounding[j])


cdef inline void rescore(Prices prices, int j) noexcept nogil:
    cdef double slope = gain(prices.state[j], prices.reduced_cost[j])
    cdef float[2] choice  # picked without a branch, and without a product that overflow would make NaN
    choice[0], choice[1] = 0, <float>(slope * slope) / <float>prices.weight[j] + <float>1e-35
    prices.score[j] = choice[slope > least_gain(prices, j)]

cimport cython

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.primal.iterate cimport Iterate
from qpcore.support.memory cimport Arena


cdef struct Stop:
    int index  # the constraint that ends the step, or -1
    int side  # -1 at its lower bound, +1 at its upper
    double step
    double pivot  # its rate of change beside the largest along the direction

cdef struct Breakpoint:
    int index
    int side
    double gap  # to the bound
    double speed
    double key  # the step at which the bound is passed by the tolerance


@cython.final
cdef class RatioTest(Arena):
    # How far the point can go along scale * direction.
    cdef Iterate point
    cdef Breakpoint* breakpoints
    cdef double floor  # a constraint whose `pivot` would be smaller does not move

    # Harris's test: of the constraints reached before any is passed by the tolerance, the
    # one with the largest pivot. The step is at most `limit`.
    cdef Stop first_bound(self, const Vector* direction, double scale, double limit) noexcept nogil
    # Phase 1: pass breakpoints for as long as the sum of infeasibilities falls. `slope` is negative.
    cdef Stop long_step(self, const Vector* direction, double scale, double slope) noexcept nogil
    # The first constraint reached exactly, and among ties that with the least index.
    cdef Stop least_index(self, const Vector* direction, double scale, double limit) noexcept nogil

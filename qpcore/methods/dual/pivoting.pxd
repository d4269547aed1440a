cimport cython

from qpcore.factors.face cimport Face
from qpcore.factors.tableau cimport Tableau
from qpcore.problem.scaling cimport Scaled
from qpcore.support.memory cimport Arena


cdef enum Step:  # what a step mends, and what it keeps from going wrong meanwhile
    DUAL_STEP  # a violated constraint; the signs of the multipliers
    PRIMAL_STEP  # a wrong multiplier; feasibility
    FREE_STEP  # a wrong multiplier; only its own constraint's other bound

cdef enum Ending:
    MENDED
    UNBLOCKED  # nothing ends it: the last column may be a Farkas vector or a ray
    BROKEN  # by rounding or by negative curvature

cdef struct Block:  # what ends a move
    int slot  # or -1
    double length

cdef struct Entering:  # the unknown that moves
    int constraint
    bint is_multiplier
    double sign
    double value
    int slot  # that it would take


@cython.final
cdef class Pivoting(Arena):
    # A point that solves the equations of its working set, and the steps that change that set. They work to
    # tolerances on the scaled problem, and claim nothing.
    cdef Scaled problem
    cdef Tableau tableau
    cdef Face face  # holds the working set, and measures residuals
    cdef int total
    cdef signed char* side
    cdef double* basic  # by slot
    cdef double* low  # by slot: the range that its basic unknown should lie in
    cdef double* high
    cdef double* shift  # the multiplier with which a constraint left the working set, if that was not 0
    cdef signed char* postponed  # a free step was of no use to it
    cdef double* correction
    cdef double* last_correction
    cdef int* candidates
    cdef double primal_tolerance, dual_tolerance
    cdef double objective  # without the offset
    cdef Entering entering  # of the last move ...
    cdef double* column  # ... and its column
    cdef int target  # the constraint that the last step was to mend
    cdef double toward  # the sign of the change that mends it
    cdef int wrong  # how many the last search found

    # Take (x, y) from the face, and its working set as it stands.
    cdef void begin(self) noexcept nogil
    # Write (x, y) to the face, without any shifts, and return the relative residual of the true equations there.
    cdef double measure(self) noexcept nogil
    # Remove the residual that was last measured. `is_slow`: the last correction has left much of it, and no step has
    # been taken since.
    cdef int correct(self, bint is_slow) except -1 nogil
    # The most violated constraint, and that with the most wrong multiplier; -1 if there is none.
    cdef int most_violated(self) noexcept nogil
    cdef int most_wrong(self, bint but_postponed) noexcept nogil
    # After any other ending than MENDED, the tableau has to be factored again. A free step is always MENDED.
    cdef Ending step(self, int j, Step kind) except? BROKEN nogil
    # After an unblocked step, write its direction to the face as (x, y), refined against the true equations.
    cdef int export_direction(self) except -1 nogil

    cdef double extrapolate(self) noexcept nogil
    cdef void allow_for(self, double change) noexcept nogil
    cdef void set_range(self, int j) noexcept nogil
    cdef Block ratio_test(self, bint of_multipliers, int but, double limit) noexcept nogil
    cdef Block find_block(self, Step kind, int goal_slot, double goal) noexcept nogil
    cdef double regularized_part(self, Step kind) noexcept nogil
    cdef bint holds_multiplier(self, int slot) noexcept nogil
    cdef void spread(self, double* point, double* rest) noexcept nogil

cimport cython

from qpcore.factors.face cimport Face
from qpcore.factors.kkt cimport KKT
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum Verdict:
    MINIMIZER
    INCONCLUSIVE
    SADDLE  # `direction` has negative curvature, and stays feasible for `length`, which may be infinite


@cython.final
cdef class Curvature(Arena):
    # The second-order test of a face's KKT point. It takes the face's factors for its own.
    cdef Scaled problem
    cdef KKT kkt
    cdef Face face
    cdef Control control
    cdef signed char* held  # the constraints on whose null space Q is examined
    cdef double* direction  # (p, multipliers)
    cdef double* vectors  # of inverse iteration
    cdef double* image  # (Qp, Ap)
    cdef double length

    # Without `searching`, there is only the test, and never a SADDLE.
    cdef int examine(self, bint searching) except -1 nogil
    # Whether Q is semidefinite on the null space of the equalities alone.
    cdef int is_convex_on_equalities(self) except -1 nogil

    cdef int reserve(self) except -1 nogil
    cdef int hold(self, double least_multiplier) noexcept nogil
    cdef void set_shifts(self, double softness, bint uniform) noexcept nogil
    cdef int has_right_inertia(self) except -1 nogil
    cdef int iterate_inverse(self, int steps, const double* metric, double rate) except -1 nogil
    cdef int project(self) except -1 nogil
    cdef double rayleigh_quotient(self, double* vector) noexcept nogil
    cdef int lower_softness(self, bint uniform) except -1 nogil
    cdef int count_inertia(self) except -1 nogil
    cdef int refinement_converges(self) except -1 nogil
    cdef int finds_way_down(self) except -1 nogil
    cdef double room(self, double sign) noexcept nogil


cdef double ASYMMETRY  # of a first point, times `scatter`: by symmetry, the iterates could stay on a saddle


cdef inline double scatter(int j) noexcept nogil:
    """A fixed sequence in (-1/2, 1/2) with no pattern that a model would share."""
    cdef unsigned long long bits = (j + 1ULL) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ bits >> 31) * 0xBF58476D1CE4E5B9ULL
    return (bits >> 11) / 9007199254740992.0 - 0.5

cimport cython

from qpcore.factors.face cimport Face
from qpcore.methods.block.interior cimport Interior
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena
from qpcore.support.sweep cimport Piece


@cython.final
cdef class Crossover(Arena):
    # From a point near the solution and a guess at its working set, to an exact working set.
    cdef Scaled problem
    cdef Face face
    cdef Certifier checker
    cdef Control control
    cdef void* interior  # while it is being copied
    cdef double tolerance  # of the current search for wrong constraints
    cdef bint from_interior
    cdef bint exacting  # passing this model's check has proved too little: always solve precisely
    cdef double* anchor  # the (x, y) that it started from
    cdef double* margin  # there: the slack of an inactive constraint, or the multiplier of an active one
    cdef double* crossing  # the share of the way from the anchor at which a constraint goes wrong
    cdef signed char* wanted  # the side that each constraint should have

    cdef void start_from(self, Solution start) noexcept nogil
    cdef void start_from_interior(self, Interior interior) noexcept nogil
    # Returns whether `solution` has passed the check. It gives up after so many rounds that do not gain.
    cdef int finish(self, Solution solution, int patience) except -1 nogil
    # Write the current point, and return whether it passes the check.
    cdef int measure(self, Solution solution) except -1 nogil

    cdef void copy_piece(self, const Piece* piece, Interior interior) noexcept nogil
    cdef int lower_regularization(self) except -1 nogil
    cdef int solve_face(self) except -1 nogil
    cdef int solve_precisely(self) except -1 nogil
    cdef int confirm(self, Solution solution) except -1 nogil
    cdef void repair_sides(self) noexcept nogil
    cdef int find_wrong(self, double tolerance) noexcept nogil
    cdef int find_wrong_in(self, const Piece* piece) noexcept nogil
    cdef int exchange(self) noexcept nogil

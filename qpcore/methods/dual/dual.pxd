cimport cython

from qpcore.factors.range_space cimport RangeSpace
from qpcore.methods.method cimport DualMethod
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport STALLED, Outcome, Solution
from qpcore.support.control cimport Control


cpdef bint may_suit_dual(Model model) except -1


@cython.final
cdef class Dual(DualMethod):
    # Fits any model of its size, and keeps the factor of an unchanged Q. NOT_APPLICABLE unless Q is safely
    # positive definite, or small and made so by a penalty on the equalities or by proximal steps.
    # Steps that return an Outcome give UNFINISHED to go on.
    cdef int n, m
    cdef RangeSpace space
    cdef Certifier checker
    cdef double* shift  # R^-T c
    cdef double offset  # of the objective
    cdef double objective  # kept only under a cutoff, or for an observer
    cdef double* value  # (x, Ax)
    cdef double* priority  # the inverse length of each inactive normal; 0 in the working set
    cdef double* multiplier  # in the order of the members
    cdef double* step
    cdef double* work
    cdef double* center  # of a proximal step
    cdef signed char* side
    cdef int* shortlist
    cdef int shortlisted
    cdef double size, cancelled  # the largest entries of u, and of its terms
    cdef double first_violation
    cdef double steps_left  # of the budget
    cdef bint has_working_set  # `space` holds the factors of `side`

    cdef void forget_problem(self) noexcept

    cdef int factorize(self, Model model, Control control) except -1
    cdef Outcome take_proximal_steps(self) except? STALLED nogil
    cdef Outcome conclude(self, Solution solution, bint rebuild) except? STALLED nogil
    cdef int prepare(self, bint rebuild) except -1 nogil
    cdef void transform_cost(self) noexcept nogil
    cdef int rebuild(self) except -1 nogil
    cdef int enter(self, int j, int side) except -1 nogil
    cdef void drop(self, int position) noexcept nogil
    cdef Outcome add_violated(self, double strictness) except? STALLED nogil
    cdef void locate(self) noexcept nogil
    cdef int find_violated(self, double tolerance) noexcept nogil
    cdef Outcome add(self, int j) except? STALLED nogil
    cdef bint refine(self, bint precisely) noexcept nogil
    cdef void export(self, Solution solution) noexcept nogil
    cdef bint holds_working_set(self) noexcept nogil
    cdef bint could_hide_gap(self) noexcept nogil

    cdef inline double bound(self, int j) noexcept nogil:
        return self.model.upper[j] if self.side[j] > 0 else self.model.lower[j]

    cdef inline bint is_equality(self, int j) noexcept nogil:
        return self.model.lower[j] == self.model.upper[j]

"""The interface between the primal method and its two backends."""

from libc.math cimport INFINITY

from qpcore.matrix.sparse cimport new_vector


cdef class NullSpace(Arena):
    def __cinit__(self, Scaled problem not None, Prices prices not None, ReducedHessian hessian not None):
        self.problem = problem
        self.prices = prices
        self.hessian = hessian
        self.budget = INFINITY
        new_vector(self, &self.edge, problem.total)

    cdef int factorize(self) except -1 nogil:
        raise NotImplementedError

    cdef int close(self) except -1 nogil:
        return self.factorize()

    cdef int refresh(self) except -1 nogil:
        return True

    cdef bint needs_refactorization(self) noexcept nogil:
        return False

    cdef bint is_fresh(self) noexcept nogil:
        return True

    cdef bint restore(self, double* v) noexcept nogil:
        raise NotImplementedError

    cdef void compute_reduced_costs(self, const double* gradient, bint refine) noexcept nogil:
        raise NotImplementedError

    cdef void update_reduced_costs(self, const double* gradient, Vector* change) noexcept nogil:
        raise NotImplementedError

    cdef void reduce(self, const Vector* vector, double* out) noexcept nogil:
        raise NotImplementedError

    cdef void expand(self, const double* u, Vector* out) noexcept nogil:
        raise NotImplementedError

    cdef int release(self, int j) except -1 nogil:
        raise NotImplementedError

    cdef int retract(self, int j, signed char state) except -1 nogil:
        raise NotImplementedError

    cdef int add_constraint(self, int j, signed char state) except -1 nogil:
        raise NotImplementedError

    cdef int better_coordinate(self) noexcept nogil:
        return -1

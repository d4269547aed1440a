cimport cython

from qpcore.factors.kkt cimport KKT
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum Progress:
    ON_TARGET
    NO_PROGRESS
    RUNNING_AWAY  # the sign of an infeasible or unbounded problem
    HALTED  # by the control

cdef struct Side:
    # One finite bound: sign (v[index] - bound) = slack >= 0, with multiplier dual >= 0.
    int index
    float sign
    double bound
    double slack
    double dual
    double slack_step
    double dual_step
    double target  # for the change in slack * dual


@cython.final
cdef class Interior(Arena):
    # Mehrotra's predictor-corrector method with proximal terms, used only to guess the working set.
    cdef Scaled problem
    cdef KKT kkt
    cdef Control control
    cdef int count
    cdef Side* sides
    cdef double* point  # (x, y)
    cdef double* activity  # the variables s of the rows, which tend to A x
    cdef double* residual  # of the equations for (x, y)
    cdef double* step  # in (x, y)
    cdef double* move  # in (x, s)
    cdef double* weight  # sum of dual / slack; for a row, once factored, its inverse
    cdef signed char* kind
    cdef signed char* guess  # the predicted side of each constraint
    cdef double mu, gap, infeasibility, error  # the last three are relative
    cdef double best_error, best_infeasibility, dual_regularization
    cdef double primal_step, dual_step  # to the boundary
    cdef int iterations, since_best

    cdef int begin(self) except -1 nogil
    # Iterate until the relative error is at most `target`. May be called again with a smaller one.
    cdef int approach(self, double target) except -1 nogil

    cdef void list_sides(self) noexcept nogil
    cdef void evaluate(self) noexcept nogil
    cdef int factorize(self) except -1 nogil
    cdef bint is_stalled(self) noexcept nogil
    cdef void weigh_sides(self) noexcept nogil
    cdef void adapt_regularization(self) noexcept nogil
    cdef int find_step(self) except -1 nogil
    cdef int newton(self) except -1 nogil
    cdef double predict(self) noexcept nogil
    cdef int recenter(self, double mu) except -1 nogil
    cdef void advance(self) noexcept nogil

from libc.float cimport DBL_EPSILON

from qpcore.matrix.sparse cimport Precise
from qpcore.problem.model cimport Model
from qpcore.problem.necessity cimport Necessity
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena


cdef class Checker(Arena):
    # The test of the KKT conditions, on the model's own data. It takes nothing on trust
    # from the method that found the answer. docs/statuses.md gives the formulas.
    cdef double* value  # (x, Ax)
    cdef double* size  # (|x|, |A| |x|)
    cdef double* product  # Qx
    cdef double* term  # A'y
    cdef double* term_size
    cdef double* imbalance  # |Qx + c + A'y + z|
    cdef double* own_terms  # of each entry of that sum
    cdef double* residual
    cdef Precise* row_sums  # allocated when needed
    cdef double gradient_size, objective_size  # of their terms
    cdef bint feasible  # the point last checked
    cdef Necessity necessity  # made when a point is so large that it matters
    cdef bint only_feasible  # nothing more is claimed of the point being checked
    cdef bint traced  # `necessity` describes the point being checked

    # Put x exactly on its active bounds and inside the others; zero the multipliers that are inactive
    # or wrongly signed; derive z; fill in the objective and the residuals. Returns whether the KKT
    # conditions hold.
    cdef int is_stationary(self, Model model, Solution solution) except -1 nogil
    # The KKT conditions are relative to x and the multipliers, which may dwarf the data. They bound the gap of
    # a Farkas vector y only by |y|'violations, and the slope of a ray p by |p|'imbalances. For the solution
    # that has just passed, flag whether either is large beside the bounds or c, or whether x has run off.
    cdef void flag_hidden_certificates(self, Model model, Scaled problem, Solution solution) noexcept nogil

    cdef int check(self, Model model, Solution solution, bint only_feasible) except -1 nogil
    cdef void tidy(self, Model model, Solution solution) noexcept nogil
    cdef int measure_objective(self, Model model, Solution solution) except -1 nogil
    cdef int add_least_squares(self, Model model, Solution solution) except -1 nogil
    cdef int measure_gradient(self, Model model, Solution solution) except -1 nogil
    cdef int measure_rows(self, Model model, Solution solution) except -1 nogil
    cdef int measure_slacks(self, Model model, Solution solution) except -1 nogil
    cdef double worst_column(self, Model model, Solution solution) noexcept nogil
    cdef double imbalance_beyond_rounding(self, Model model, Solution solution) except -1 nogil
    cdef double needless_rounding(self, Model model, Solution solution) except -1 nogil
    cdef int trace_necessity(self, Model model, Solution solution) except -1 nogil
    cdef double precise_imbalance(self, Model model, Solution solution, int j) noexcept nogil
    cdef bint is_lost_in_rounding(self, Model model, Solution solution) noexcept nogil
    cdef bint could_hide_slope(self, Model model, Scaled problem, Solution solution) noexcept nogil


cdef inline double possible_violation(Checker checker, Model model, int j) noexcept nogil:
    """Of a row in the last check, if rounding has hidden as much as it could."""
    cdef double value = checker.value[j]
    return max(model.lower[j] - value, value - model.upper[j]) + DBL_EPSILON * checker.size[j]

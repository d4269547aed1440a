cimport cython

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.method cimport Method
from qpcore.methods.primal.descent cimport Descent
from qpcore.problem.certificate cimport Certifier
from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport STALLED, Outcome, Solution


@cython.final
cdef class Primal(Method):
    # Drives Descent, which works to tolerances, until an outcome passes its check on the model's data.
    # Takes any Q. Told that Q is convex, it is NOT_APPLICABLE where negative curvature is never blocked.
    # Each `judge` returns UNFINISHED if it has set the descent going again.
    cdef readonly Scaled problem
    cdef Descent descent
    cdef Certifier checker
    cdef double* row_multiplier
    cdef bint was_solved  # the last run ended on a minimizer
    cdef bint resumable, same_bounds
    cdef int failed_checks, setbacks, perturbations, escapes

    cdef Outcome descend(self, Solution solution, Solution start, bint resume) except? STALLED nogil
    cdef int set_out(self, Solution start) except -1
    cdef Outcome conclude(self, Solution solution) except? STALLED nogil
    cdef void note_removal(self) noexcept nogil
    cdef Outcome recompute(self) except? STALLED nogil
    cdef Outcome start_over(self) except? STALLED nogil
    cdef Outcome try_again(self, double feasibility, double optimality) except? STALLED nogil
    cdef void export(self, Solution solution) noexcept nogil
    cdef int measure(self, Solution solution) except -1 nogil
    cdef int refine_precisely(self, Solution solution) except -1 nogil
    cdef Outcome judge_minimizer(self, Solution solution) except? STALLED nogil
    cdef Outcome judge_infeasibility(self, Solution solution) except? STALLED nogil
    cdef Outcome judge_ray(self, Solution solution, const Vector* direction, double sign) except? STALLED nogil

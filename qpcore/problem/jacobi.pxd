from qpcore.problem.model cimport Model


# As `equilibrate`, but from Q. Returns 0, and writes nothing, if fewer than half of the variables have curvature.
cdef double equilibrate_by_curvature(Model model, double* scale) except -1

from qpcore.problem.scaling cimport Scaled
from qpcore.problem.solution cimport Solution


# Choose a first point and working set: from `start` if that is not None, else by a triangular crash.
# The set may still be dependent, or too small for a vertex.
cdef int choose_start(Scaled problem, Solution start, double* v, signed char* state) except -1

from qpcore.matrix.sparse cimport Vector
from qpcore.methods.primal.active_set cimport ActiveSet


# Move v = (x, Ax), whose working constraints stay where they are, to the minimizer of c'x + x'Qx / 2, and leave
# the reduced costs there in `prices`. `gradient` must be empty, and is left so. Returns the size of its terms.
cdef double minimize_on_working_set(ActiveSet factors, const double* c, double* v, Vector* gradient) noexcept nogil

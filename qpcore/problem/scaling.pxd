cimport cython

from qpcore.matrix.sparse cimport Compressed
from qpcore.matrix.storage cimport Matrix
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena


@cython.final
cdef class Scaled(Arena):
    # The problem as the sparse methods see it:
    #
    #     minimize c'x + x'Qx / 2  subject to  M v = 0,  lower <= v <= upper,
    #
    # with v = (x, Ax) and M = [A -I]. The caller's v[j] is scale[j] times ours, and the caller's
    # objective cost_scale times ours. All factors are powers of two, so scaling rounds nothing.
    # They bring each row's largest entry, the typical bound and the typical cost near 1.
    cdef Model model
    cdef readonly int n, m, total
    cdef Compressed columns, rows  # of M
    cdef Compressed hessian  # only after `scale_hessian`
    cdef Matrix hessian_pattern  # the owner of its indices
    cdef int* place_in_rows  # of each entry of `columns`; made when new values first come
    cdef double first_curvature  # the largest entry of the first Hessian
    cdef double* scale
    cdef readonly double cost_scale
    cdef double* c
    cdef double* lower
    cdef double* upper
    cdef bint by_curvature
    cdef double bound_size  # 1, or less if the scale comes from Q and c, and all bounds are small beside it
    cdef double[2] first_levels, levels  # logarithms of the largest cost and of the typical bound

    # Take c and the bounds from a model that has the same matrices. Returns whether the scale factors
    # still suit them.
    cpdef bint load(self, Model model)
    # The same for a model whose matrices are others within the same patterns. Entries that they lack stay as zeros,
    # which only the KKT factors tolerate. After False, the object is of no more use.
    cdef bint take_values(self, Model model) except -1
    # Convert x and the multipliers of the rows, either of which may be NULL, to the caller's scale.
    cdef void export(self, const double* v, const double* multiplier, Solution solution) noexcept nogil
    # A full Q is better used as it stands, so the sparse scaled copy is made only for those who ask.
    cdef int scale_hessian(self) except -1
    cdef int scale_rows(self) except -1 nogil
    cdef void scale_vectors(self) noexcept nogil

# From whatever a caller passes to checked private copies. Every refusal is a ValueError that
# names the argument. An array is checked after it is copied, so no later change can slip in.

cimport numpy as cnp

from qpcore.matrix.storage cimport Matrix


# A C-contiguous float64 array; the argument itself if it is one.
cpdef cnp.ndarray real_array(object given, str name)
# Copy `size` numbers, or spread a scalar if `scalar` allows it. They are not checked for NaN.
cdef int read_vector(object given, str name, Py_ssize_t size, bint scalar, double* out) except -1
cdef int require_finite(const double* values, Py_ssize_t size, str name) except -1
# `width` is the number of columns expected, or -1. A Matrix is checked already, and comes back as it is.
cpdef Matrix read_matrix(object given, str name, int width)
cdef Matrix read_symmetric(object given, str name, int order)
# One matrix above the next: dense if every one is.
cpdef Matrix stack_rows(list blocks, int width)
cdef Matrix zero_matrix(int height, int width)

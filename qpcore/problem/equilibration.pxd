from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from qpcore.problem.model cimport Model


cdef enum:
    WIDEST = 400  # no factor's exponent exceeds this, so that none overflows


# Write a scale factor for each variable and row, and return that of the objective. All are powers of two.
# The model's matrices must be compressed.
cdef double equilibrate(Model model, double* scale) except -1
# Reorders the samples. `absent` if there are none.
cdef double median(int count, double* samples, double absent) noexcept nogil


cdef inline double bits(double value) noexcept nogil:
    """log2 |value| to within 0.09, and exact for a power of two."""
    cdef int64_t pattern
    value = fabs(value)
    memcpy(&pattern, &value, sizeof(double))
    return <double>pattern * (1.0 / 4503599627370496.0) - 1023


cdef inline double smaller_bound(double lower, double upper) noexcept nogil:
    """The least nonzero finite magnitude of the two, or 0."""
    cdef double least = min(fabs(lower) if lower else INFINITY, fabs(upper) if upper else INFINITY)
    return least if least < INFINITY else 0


cdef inline double power_of_two(double exponent) noexcept nogil:
    cdef int64_t pattern = <int64_t>(min(max(exponent, -WIDEST), WIDEST) + 1023.5) << 52
    cdef double value
    memcpy(&value, &pattern, sizeof(double))
    return value

from libc.stdint cimport uint64_t


cdef extern from "qpcore/support/platform.h" nogil:
    const size_t ALIGNMENT "QP_ALIGNMENT"
    double clock "qp_clock"() noexcept  # monotonic, in seconds
    int lowest_bit "qp_lowest_bit"(uint64_t word) noexcept  # word != 0
    int highest_bit "qp_highest_bit"(uint64_t word) noexcept

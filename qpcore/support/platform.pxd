from libc.stdint cimport uint64_t


cdef extern from "qpcore/support/platform.h" nogil:
    const size_t ALIGNMENT "QP_ALIGNMENT"
    const bint SANITIZED "QP_SANITIZED"
    double clock "qp_clock"() noexcept  # monotonic, in seconds
    double rough_clock "qp_rough_clock"() noexcept  # the same, cheaper, and up to a few milliseconds behind
    int lowest_bit "qp_lowest_bit"(uint64_t word) noexcept  # word != 0
    int highest_bit "qp_highest_bit"(uint64_t word) noexcept

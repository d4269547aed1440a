from libc.stdint cimport uint64_t


cdef extern from "qpcore/support/platform.h" nogil:
    const size_t ALIGNMENT "QP_ALIGNMENT"
    const bint SANITIZED "QP_SANITIZED"
    double clock "qp_clock"() noexcept  # monotonic, in seconds
    double rough_clock "qp_rough_clock"() noexcept  # the same, cheaper, and up to a few milliseconds behind
    int lowest_bit "qp_lowest_bit"(uint64_t word) noexcept  # word != 0
    int highest_bit "qp_highest_bit"(uint64_t word) noexcept
    int atomic_read "qp_atomic_read"(int* place) noexcept
    void atomic_write "qp_atomic_write"(int* place, int value) noexcept
    int atomic_increment "qp_atomic_increment"(int* place) noexcept  # returns the value before
    bint atomic_replace "qp_atomic_replace"(int* place, int old, int value) noexcept  # if it is still `old`
    void yield_processor "qp_yield_processor"() noexcept
    void nap "qp_nap"() noexcept  # for a millisecond at most
    void prefer_huge_pages "qp_prefer_huge_pages"(void* array, size_t size) noexcept  # of more than a page
    void return_free_pages "qp_return_free_pages"() noexcept

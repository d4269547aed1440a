"""Makes one chosen allocation fail, so that a test can try each in turn."""

cdef extern from "Python.h" nogil:
    ctypedef enum PyMemAllocatorDomain:
        PYMEM_DOMAIN_RAW

    ctypedef struct PyMemAllocatorEx:
        void* (*calloc)(void* context, size_t count, size_t size) noexcept nogil

    void PyMem_GetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx* allocator)
    void PyMem_SetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx* allocator)

cdef PyMemAllocatorEx usual
cdef long long remaining


cdef void* counted_calloc(void* context, size_t count, size_t size) noexcept nogil:
    global remaining
    remaining -= 1
    return NULL if remaining == -1 else usual.calloc(context, count, size)


def call_failing(function, long long granted):
    """Call `function`, refusing the allocation that follows `granted` others. No other thread may run."""
    global remaining
    PyMem_GetAllocator(PYMEM_DOMAIN_RAW, &usual)
    cdef PyMemAllocatorEx failing = usual
    remaining = granted
    failing.calloc = counted_calloc
    PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &failing)
    try:
        return function()
    finally:
        PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &usual)


def has_refused():
    """Whether the last such call got that far."""
    return remaining < 0

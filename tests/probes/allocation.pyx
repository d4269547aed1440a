"""Makes one chosen allocation fail, so that a test can try each in turn."""

cdef extern from "Python.h" nogil:
    ctypedef enum PyMemAllocatorDomain:
        PYMEM_DOMAIN_RAW

    ctypedef struct PyMemAllocatorEx:
        void* (*malloc)(void* context, size_t size) noexcept nogil
        void* (*calloc)(void* context, size_t count, size_t size) noexcept nogil

    void PyMem_GetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx* allocator)
    void PyMem_SetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx* allocator)

cdef PyMemAllocatorEx usual
cdef long long remaining
cdef size_t LEAST_UNSET = 1024  # bytes


cdef void* counted_calloc(void* context, size_t count, size_t size) noexcept nogil:
    global remaining
    remaining -= 1
    return NULL if remaining == -1 else usual.calloc(context, count, size)


cdef void* counted_malloc(void* context, size_t size) noexcept nogil:
    """Only for what may be an array of ours: Python's own small blocks are not this test's business."""
    global remaining
    if size > LEAST_UNSET:
        remaining -= 1
    return NULL if size > LEAST_UNSET and remaining == -1 else usual.malloc(context, size)


def call_failing(function, long long granted):
    """Call `function`, refusing the allocation that follows `granted` others. No other thread may run."""
    global remaining
    PyMem_GetAllocator(PYMEM_DOMAIN_RAW, &usual)
    cdef PyMemAllocatorEx failing = usual
    remaining = granted
    failing.calloc, failing.malloc = counted_calloc, counted_malloc
    PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &failing)
    try:
        return function()
    finally:
        PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &usual)


def has_refused():
    """Whether the last such call got that far."""
    return remaining < 0

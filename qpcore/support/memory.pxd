from libc.string cimport memcpy, memset


cdef enum:
    OWN_SLAB = 1024  # bytes


cdef struct Block:
    Block* previous
    Block* next
    void* base  # NULL for an array that is part of a slab
    size_t size


cdef class Arena:
    # Base of every class that owns C arrays. They come zeroed, start on a cache line unless
    # they are tiny, and live as long as the object.
    # A failed allocation raises MemoryError and changes nothing.
    cdef Block* blocks
    cdef char* slab  # what is left of the latest
    cdef size_t slab_room, requests
    cdef char[<int>OWN_SLAB] own_slab  # the first, which needs no allocation

    cdef void* allocate(self, size_t size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, Py_ssize_t count) except NULL nogil
    cdef signed char* flags(self, Py_ssize_t count) except NULL nogil
    # A larger array with the same contents. `array` may be NULL; it is released.
    cdef void* enlarge(self, void* array, size_t size) except NULL nogil
    cdef void discard(self, void* array) noexcept nogil

    cdef void* allocate_alone(self, size_t size) except NULL nogil


cdef inline void copy(Py_ssize_t count, const double* source, double* target) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void zero(Py_ssize_t count, double* array) noexcept nogil:
    memset(array, 0, count * sizeof(double))


cdef inline void fill(Py_ssize_t count, int* array, int value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        array[i] = value

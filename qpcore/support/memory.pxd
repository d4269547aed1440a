from libc.string cimport memcpy, memset


cdef enum:
    MANY_LINES = 25_000  # variables and rows, from which it pays to free arrays that may be needed again
    OWN_SLAB = 640  # bytes: most objects then stay under the kilobyte up to which malloc keeps a cache


cdef struct Block:
    # Stands just before its array. One that is part of a slab has room only for the last two fields.
    Block* previous
    Block* next
    void* base  # NULL in a slab
    size_t size


cdef class Arena:
    # Base of every class that owns C arrays. They come zeroed, start on a cache line unless
    # they are tiny, and live as long as the object.
    # A failed allocation raises MemoryError and changes nothing.
    # A subclass may be `no_gc`, which makes it cheaper to create, if nothing that it holds can lead back to it.
    # A Control can: through the caller's callback, or an exception.
    cdef Block* blocks
    cdef char* slab  # what is left of the latest
    cdef size_t slab_room, requests
    cdef char[<int>OWN_SLAB] own_slab  # the first, which needs no allocation

    cdef void* allocate(self, size_t size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    # The same without zeroing, for an array that is written whole at once.
    cdef double* unset_doubles(self, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, Py_ssize_t count) except NULL nogil
    cdef signed char* flags(self, Py_ssize_t count) except NULL nogil
    # A larger array with the same contents. `array` may be NULL; it is released.
    cdef void* enlarge(self, void* array, size_t size) except NULL nogil
    cdef void discard(self, void* array) noexcept nogil

    cdef void* allocate_alone(self, size_t size, bint zeroed=*) except NULL nogil


cdef inline void copy(Py_ssize_t count, const double* source, double* target) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void zero(Py_ssize_t count, double* array) noexcept nogil:
    memset(array, 0, count * sizeof(double))


cdef inline void fill(Py_ssize_t count, int* array, int value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        array[i] = value

"""Ownership of C arrays."""

from qpcore.support.platform cimport ALIGNMENT, SANITIZED, prefer_huge_pages, return_free_pages


cdef extern from "Python.h" nogil:  # the C library's, but seen by tracemalloc and replaceable in a test
    void* calloc "PyMem_RawCalloc"(size_t count, size_t size) noexcept
    void* malloc "PyMem_RawMalloc"(size_t size) noexcept
    void free "PyMem_RawFree"(void* base) noexcept


# On a small problem, calloc would take a third of the time. So an object's small arrays are cut from slabs.
# Those are never reused, which is why only its early ones are.
cdef enum:
    TINY = 256  # bytes: too short for alignment to matter
    SMALL = 1024  # bytes
    SLAB = 8  # times the array that it is opened for, ...
    LEAST_SLAB = 1536  # ... and at least this many bytes
    SLAB_HEADER = 16  # bytes: `base` and `size` of a Block
    MOST_SHARING = 64
    HUGE = 4 << 20  # bytes


cdef int out_of_memory(size_t size) except -1 with gil:
    raise MemoryError(f"activeqp could not allocate {size / 2.0**20:,.1f} MiB")


def trim():
    """Hand what has been freed back to the system, where a few large arrays could not use it."""
    with nogil:
        return_free_pages()


cdef class Arena:
    def __dealloc__(self):
        cdef Block* block
        while self.blocks != NULL:
            block = self.blocks
            self.blocks = block.next
            free(block.base)

    cdef void* allocate(self, size_t size) except NULL nogil:
        if self.requests == 0:
            self.slab = self.own_slab
            self.slab_room = OWN_SLAB
        self.requests += 1
        if size > SMALL or self.requests > MOST_SHARING or SANITIZED:
            return self.allocate_alone(size)
        cdef size_t alignment = sizeof(double) if size <= TINY else ALIGNMENT
        cdef size_t span = SLAB_HEADER + alignment + size, room = max(SLAB * span, <size_t>LEAST_SLAB)
        if span > self.slab_room:
            if self.requests == 1:  # many objects have no other array
                return self.allocate_alone(size)
            self.slab = <char*>self.allocate_alone(room)
            self.slab_room = room
        cdef char* array = self.slab + SLAB_HEADER
        array += -<size_t>array & (alignment - 1)
        (<Block*>array - 1).size = size
        self.slab_room -= array + size - self.slab
        self.slab = array + size
        return array

    cdef void* allocate_alone(self, size_t size, bint zeroed=True) except NULL nogil:
        cdef char* base = NULL
        cdef size_t whole = size + sizeof(Block) + ALIGNMENT - 1
        if size < (<size_t>-1) // 2:
            base = <char*>(calloc(1, whole) if zeroed else malloc(whole))
        if base == NULL:
            out_of_memory(size)
        if size >= HUGE:
            prefer_huge_pages(base, size)
        cdef char* array = base + sizeof(Block)
        array += (ALIGNMENT - <size_t>array % ALIGNMENT) % ALIGNMENT
        cdef Block* block = <Block*>array - 1
        block[0] = Block(NULL, self.blocks, base, size)
        if self.blocks != NULL:
            self.blocks.previous = block
        self.blocks = block
        return array

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.allocate(count * sizeof(double))

    cdef double* unset_doubles(self, Py_ssize_t count) except NULL nogil:
        if count * sizeof(double) <= SMALL:
            return Arena.doubles(self, count)
        return <double*>self.allocate_alone(count * sizeof(double), False)

    cdef int* ints(self, Py_ssize_t count) except NULL nogil:
        return <int*>self.allocate(count * sizeof(int))

    cdef signed char* flags(self, Py_ssize_t count) except NULL nogil:
        return <signed char*>self.allocate(count)

    cdef void* enlarge(self, void* array, size_t size) except NULL nogil:
        cdef void* larger = self.allocate(size)
        if array != NULL:
            memcpy(larger, array, min(size, (<Block*>array - 1).size))
            self.discard(array)
        return larger

    cdef void discard(self, void* array) noexcept nogil:
        if array == NULL or (<Block*>array - 1).base == NULL:
            return
        cdef Block* block = <Block*>array - 1
        if block.previous != NULL:
            block.previous.next = block.next
        else:
            self.blocks = block.next
        if block.next != NULL:
            block.next.previous = block.previous
        free(block.base)

# Sparse vectors and compressed matrices: plain structs whose arrays belong to some Arena.

from libc.math cimport fabs, fma

from qpcore.support.memory cimport Arena, zero


cdef enum:
    LONG_LINE = 32  # entries from which it pays to see whether a line needs its indices


cdef struct Vector:
    # Values at full length, and the positions of the nonzeros in any order.
    int size
    int count
    int* index
    double* value

cdef struct Precise:
    # A sum in twice the precision: Ogita, Rump and Oishi's Dot2.
    double total
    double error

cdef struct Compressed:
    # Line k (a column or a row) is index[start[k]:start[k + 1]], with the values beside it.
    int lines
    int* start
    int* index
    double* value


cdef int new_vector(Arena arena, Vector* vector, int size) except -1 nogil
cdef int new_compressed(Arena arena, Compressed* matrix, int lines, Py_ssize_t entries) except -1 nogil
cdef void discard_compressed(Arena arena, Compressed* matrix) noexcept nogil
# The same matrix by its other kind of line, of which there are `lines`. Indices come out sorted.
cdef int transpose(Arena arena, const Compressed* matrix, int lines, Compressed* out) except -1 nogil
# out[k] = line k . x
cdef void gather(const Compressed* matrix, const double* x, double* out) noexcept nogil
# out += sign * (sum of weight[k] * line k)
cdef void scatter(const Compressed* matrix, const double* weight, double sign, double* out) noexcept nogil
# out += sum of weight[k] * line k, in time proportional to the lines that take part.
# Entries of `weight` beyond the matrix's lines are ignored.
cdef void scatter_sparse(const Compressed* matrix, const Vector* weight, Vector* out) noexcept nogil
# Rebuild the index from the values.
cdef void reindex(Vector* vector) noexcept nogil
# Whether a line is long and its indices are consecutive, so that the dense kernels can take it.
cdef bint is_long_run(const Compressed* matrix, int line) noexcept nogil
cdef double long_line_dot(const Compressed* matrix, int line, const double* x) noexcept nogil


cdef inline int entries(const Compressed* matrix) noexcept nogil:
    return matrix.start[matrix.lines]


cdef inline int line_length(const Compressed* matrix, int line) noexcept nogil:
    return matrix.start[line + 1] - matrix.start[line]


cdef inline double line_dot(const Compressed* matrix, int line, const double* x) noexcept nogil:
    if line_length(matrix, line) >= LONG_LINE:
        return long_line_dot(matrix, line, x)
    cdef double total = 0
    cdef int e
    for e in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[e] * x[matrix.index[e]]
    return total


cdef inline double partial_dot(const Compressed* matrix, int e, int end, const double* x) noexcept nogil:
    """In a long line, four sums hide one another's latency."""
    cdef double total = 0, second = 0, third = 0, fourth = 0
    cdef const double* value = matrix.value
    cdef const int* index = matrix.index
    if end - e >= 8:
        while e + 4 <= end:
            total += value[e] * x[index[e]]
            second += value[e + 1] * x[index[e + 1]]
            third += value[e + 2] * x[index[e + 2]]
            fourth += value[e + 3] * x[index[e + 3]]
            e += 4
        total += second + (third + fourth)
    while e < end:
        total += value[e] * x[index[e]]
        e += 1
    return total


cdef inline void add_product(Precise* precise, double a, double b) noexcept nogil:
    cdef double product = a * b, total = precise.total + product, part = total - precise.total
    precise.error += fma(a, b, -product) + (precise.total - (total - part)) + (product - part)
    precise.total = total


cdef inline void add_line_dot(Precise* precise, const Compressed* matrix, int line, const double* x) noexcept nogil:
    cdef int e
    for e in range(matrix.start[line], matrix.start[line + 1]):
        add_product(precise, matrix.value[e], x[matrix.index[e]])


cdef inline void clear(Vector* vector) noexcept nogil:
    cdef int k
    if 4 * <Py_ssize_t>vector.count > vector.size:
        zero(vector.size, vector.value)
    else:
        for k in range(vector.count):
            vector.value[vector.index[k]] = 0
    vector.count = 0


cdef inline void push(Vector* vector, int position, double value) noexcept nogil:
    """Set an entry that is not yet in the index."""
    vector.index[vector.count] = position
    vector.value[position] = value
    vector.count += 1


cdef inline void accumulate(Vector* vector, int position, double value) noexcept nogil:
    """Add to an entry. One that cancels keeps a negligible value, so it is not indexed twice."""
    cdef double old = vector.value[position]
    vector.index[vector.count] = position
    vector.count += 1 if old == 0 else 0
    old += value
    vector.value[position] = old if old != 0 else 1e-100


cdef inline double sparse_dot(const Vector* vector, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(vector.count):
        total += vector.value[vector.index[k]] * x[vector.index[k]]
    return total


cdef inline double sparse_largest(const Vector* vector) noexcept nogil:
    cdef double most = 0
    cdef int k
    for k in range(vector.count):
        most = max(most, fabs(vector.value[vector.index[k]]))
    return most


cdef inline int find_root(int* ancestor, int k) noexcept nogil:
    """Of a set in a forest whose roots point to themselves. Halves the path on its way."""
    while ancestor[k] != k:
        ancestor[k] = ancestor[ancestor[k]]
        k = ancestor[k]
    return k

"""Sparse vectors and compressed matrices."""


cdef int new_vector(Arena arena, Vector* vector, int size) except -1 nogil:
    vector.size, vector.count = size, 0
    vector.index = arena.ints(size + 1)  # `accumulate` writes one place ahead
    vector.value = arena.doubles(size)
    return 0


cdef int new_compressed(Arena arena, Compressed* matrix, int lines, Py_ssize_t count) except -1 nogil:
    matrix.lines = lines
    matrix.start = arena.ints(lines + 2)
    matrix.index = arena.ints(count)
    matrix.value = arena.doubles(count)
    return 0


cdef void discard_compressed(Arena arena, Compressed* matrix) noexcept nogil:
    arena.discard(matrix.start)
    arena.discard(matrix.index)
    arena.discard(matrix.value)
    matrix[0] = Compressed(0, NULL, NULL, NULL)


cdef int transpose(Arena arena, const Compressed* matrix, int lines, Compressed* out) except -1 nogil:
    cdef int k, e, place
    new_compressed(arena, out, lines, entries(matrix))
    cdef int* cursor = out.start + 1  # ends up one line further on, which is `start`
    for e in range(entries(matrix)):
        cursor[matrix.index[e] + 1] += 1
    for k in range(lines):
        cursor[k + 1] += cursor[k]
    for k in range(matrix.lines):
        for e in range(matrix.start[k], matrix.start[k + 1]):
            place = cursor[matrix.index[e]]
            cursor[matrix.index[e]] += 1
            out.index[place] = k
            out.value[place] = matrix.value[e]
    return 0


cdef void gather(const Compressed* matrix, const double* x, double* out) noexcept nogil:
    cdef int k
    for k in range(matrix.lines):
        out[k] = line_dot(matrix, k, x)


cdef void scatter(const Compressed* matrix, const double* weight, double sign, double* out) noexcept nogil:
    cdef int k, e
    cdef double factor
    for k in range(matrix.lines):
        if weight[k] != 0:
            factor = sign * weight[k]
            for e in range(matrix.start[k], matrix.start[k + 1]):
                out[matrix.index[e]] += factor * matrix.value[e]


cdef void scatter_sparse(const Compressed* matrix, const Vector* weight, Vector* out) noexcept nogil:
    cdef Compressed lines = matrix[0]
    cdef Vector total = out[0]
    cdef Py_ssize_t work = 0
    cdef int k, line, e
    cdef double factor
    for k in range(weight.count):
        if weight.index[k] < lines.lines:
            work += line_length(&lines, weight.index[k])
    cdef bint indexed = work < total.size  # otherwise one scan at the end is cheaper
    for k in range(weight.count):
        line = weight.index[k]
        if line >= lines.lines:
            continue
        factor = weight.value[line]
        if indexed:
            for e in range(lines.start[line], lines.start[line + 1]):
                accumulate(&total, lines.index[e], factor * lines.value[e])
        else:
            for e in range(lines.start[line], lines.start[line + 1]):
                total.value[lines.index[e]] += factor * lines.value[e]
    out.count = total.count
    if not indexed:
        reindex(out)


cdef void reindex(Vector* vector) noexcept nogil:
    cdef int j, count = 0, size = vector.size
    for j in range(size):
        vector.index[count] = j
        count += vector.value[j] != 0
    vector.count = count

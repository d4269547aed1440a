"""Sparse vectors and compressed matrices."""

from qpcore.matrix.kernels cimport axpy, dot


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


cdef bint is_long_run(const Compressed* matrix, int line) noexcept nogil:
    cdef const int* index = matrix.index + matrix.start[line]
    cdef int k, count = line_length(matrix, line), differences = 0
    if count < LONG_LINE or index[count - 1] - index[0] != count - 1:
        return False
    for k in range(count):  # the line may not be sorted
        differences |= index[k] ^ (index[0] + k)
    return differences == 0


cdef double long_line_dot(const Compressed* matrix, int line, const double* x) noexcept nogil:
    cdef const int* index = matrix.index + matrix.start[line]
    cdef const double* value = matrix.value + matrix.start[line]
    cdef int k, count = line_length(matrix, line)
    if is_long_run(matrix, line):
        return dot(count, value, x + index[0])
    cdef double even = 0, odd = value[count - 1] * x[index[count - 1]] if count % 2 else 0
    for k in range(0, count - 1, 2):  # two sums, so that neither addition waits for the other
        even += value[k] * x[index[k]]
        odd += value[k + 1] * x[index[k + 1]]
    return even + odd


cdef inline void add_line(const Compressed* matrix, int line, double factor, double* out) noexcept nogil:
    cdef int e, first = matrix.start[line]
    if line_length(matrix, line) >= LONG_LINE and is_long_run(matrix, line):
        axpy(line_length(matrix, line), factor, matrix.value + first, out + matrix.index[first])
        return
    for e in range(first, matrix.start[line + 1]):
        out[matrix.index[e]] += factor * matrix.value[e]


cdef void gather(const Compressed* matrix, const double* x, double* out) noexcept nogil:
    cdef int k
    for k in range(matrix.lines):
        out[k] = line_dot(matrix, k, x)


cdef void scatter(const Compressed* matrix, const double* weight, double sign, double* out) noexcept nogil:
    cdef int k
    for k in range(matrix.lines):
        if weight[k] != 0:
            add_line(matrix, k, sign * weight[k], out)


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
            add_line(&lines, line, factor, total.value)
    out.count = total.count
    if not indexed:
        reindex(out)


cdef void reindex(Vector* vector) noexcept nogil:
    cdef int j, count = 0, size = vector.size
    for j in range(size):
        vector.index[count] = j
        count += 1 if vector.value[j] != 0 else 0
    vector.count = count

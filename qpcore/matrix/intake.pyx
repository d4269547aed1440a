"""Validation and copying of a caller's vectors and matrices."""

import numpy as np
from scipy.sparse import coo_array, csc_array, csc_matrix, csr_array, csr_matrix, issparse, tril, triu

cimport numpy as cnp
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from qpcore.matrix.kernels cimport all_finite, copy_and_survey, count_nonzeros, is_symmetric, largest, transpose_dense
from qpcore.matrix.sparse cimport Compressed, discard_compressed, entries, new_compressed, transpose
from qpcore.support.memory cimport copy

cnp.import_array()

# Both leave room, in 32-bit indices, for the sums of sizes that the solvers form.
MOST_LINES = 2**28
MOST_ENTRIES = 2**29

# A type is faster to look up than `issparse` and `format` are to call.
cdef dict USUAL_LAYOUTS = {csc_array: "csc", csc_matrix: "csc", csr_array: "csr", csr_matrix: "csr"}

# Asymmetry up to this, relative to the entries and their diagonal, is rounding and is averaged out.
cdef double ASYMMETRY = 1e-8
cdef double SINGLE_PRECISION_ASYMMETRY = 1e-5

cdef enum:
    CACHED_ORDER = 250
    TILE = 32  # rows and columns of a dense matrix that are compared with their mirror image at a time


cdef inline bint is_plain(object given) noexcept:
    kind = type(given)
    return cnp.PyArray_CheckExact(given) or kind is float or kind is int or kind is list or kind is tuple


cdef object as_sparse(object given):
    """A SciPy matrix if `given` is one or is cvxopt's spmatrix, else None."""
    if is_plain(given):
        return None
    if type(given) in USUAL_LAYOUTS or issparse(given):
        return given
    if type(given).__name__ != "spmatrix":
        return None
    values, rows, columns = [np.ravel(part) for part in (given.V, given.I, given.J)]
    return coo_array((values, (rows.astype(np.int64), columns.astype(np.int64))), shape=given.size)


cpdef cnp.ndarray real_array(object given, str name):
    if cnp.PyArray_CheckExact(given) and cnp.PyArray_TYPE(given) == cnp.NPY_DOUBLE \
            and cnp.PyArray_ISCARRAY_RO(given):
        return <cnp.ndarray>given
    cdef cnp.ndarray array
    if not is_plain(given) and np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries; fill them in first")
    sparse = as_sparse(given)
    try:
        array = cnp.PyArray_FROM_OF(given if sparse is None else sparse.toarray(), cnp.NPY_ARRAY_ENSUREARRAY)
        if cnp.PyArray_SIZE(array) > <Py_ssize_t>MOST_ENTRIES:
            raise ValueError(f"it has {array.size:,} entries and the limit is {MOST_ENTRIES:,}")
        if array.descr.kind not in b"biufO":
            raise ValueError(f"its type is {array.dtype}")
        return cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_CARRAY_RO | cnp.NPY_ARRAY_FORCECAST)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None


cdef int read_vector(object given, str name, Py_ssize_t size, bint scalar, double* out) except -1:
    cdef cnp.ndarray array = real_array(given, name)
    cdef const double* values = <double*>cnp.PyArray_DATA(array)
    cdef int dimensions = cnp.PyArray_NDIM(array)
    cdef Py_ssize_t k
    if dimensions == 0 and (scalar or size == 1):
        for k in range(size):
            out[k] = values[0]
    elif dimensions == 1 and cnp.PyArray_DIM(array, 0) == size \
            or dimensions == 2 and (<object>array).shape in ((size, 1), (1, size)):
        copy(size, values, out)
    else:
        raise ValueError(f"{name} must be a vector of length {size}{' or a scalar' if scalar else ''}, "
                         f"but has shape {(<object>array).shape}")
    return 0


cdef object not_finite(str name, str where, double value):
    return ValueError(f"{name}[{where}] is {value}; every entry of {name} must be a finite number")


cdef int require_finite(const double* values, Py_ssize_t size, str name) except -1:
    cdef Py_ssize_t k = 0
    if all_finite(size, values):
        return 0
    while isfinite(values[k]):
        k += 1
    raise not_finite(name, str(k), values[k])


cdef Matrix zero_matrix(int height, int width):
    cdef Matrix matrix = Matrix.__new__(Matrix)
    matrix.height, matrix.width = height, width
    new_compressed(matrix, &matrix.columns, width, 0)
    return matrix


cdef Matrix shaped(str name, Py_ssize_t height, Py_ssize_t width, int expected):
    if expected >= 0 and width != expected:
        raise ValueError(f"{name} must have {expected} columns, one for each variable, "
                         f"but has shape ({height}, {width})")
    if max(height, width) > <Py_ssize_t>MOST_LINES:
        raise ValueError(f"{name} has shape ({height}, {width}); the limit is {MOST_LINES:,} each way")
    cdef Matrix matrix = Matrix.__new__(Matrix)
    matrix.height, matrix.width = <int>height, <int>width
    return matrix


cdef inline bint is_stored_by_columns(object given):
    return (cnp.PyArray_CheckExact(given) and cnp.PyArray_TYPE(given) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISFARRAY_RO(given))


cdef bint copy_dense(cnp.ndarray array, Matrix matrix) except -1:
    """Returns whether all entries are finite."""
    cdef Py_ssize_t size = cnp.PyArray_SIZE(array)
    cdef const double* source = <double*>cnp.PyArray_DATA(array)
    matrix.dense = matrix.unset_doubles(size)
    if not cnp.PyArray_IS_C_CONTIGUOUS(array):
        transpose_dense(matrix.width, matrix.height, source, matrix.dense, matrix.width)
        source = matrix.dense
    matrix.largest = copy_and_survey(size, source, matrix.dense, &matrix.dense_nonzeros)
    return isfinite(matrix.largest)


cpdef Matrix read_matrix(object given, str name, int width):
    if type(given) is Matrix and width in (-1, (<Matrix>given).width):
        return <Matrix>given
    sparse = as_sparse(given)
    if sparse is not None:
        return read_sparse(sparse, name, width)
    cdef cnp.ndarray array = given if is_stored_by_columns(given) else real_array(given, name)
    cdef Py_ssize_t k = 0, size = cnp.PyArray_SIZE(array)
    cdef Matrix matrix
    if cnp.PyArray_NDIM(array) == 2:
        matrix = shaped(name, cnp.PyArray_DIM(array, 0), cnp.PyArray_DIM(array, 1), width)
    elif cnp.PyArray_NDIM(array) > 2:
        raise ValueError(f"{name} must be a matrix, but has shape {(<object>array).shape}")
    elif size == 0:
        return zero_matrix(0, max(width, 0))
    else:
        matrix = shaped(name, 1, size, width)
    if size > <Py_ssize_t>MOST_ENTRIES:
        raise ValueError(f"{name} has {size:,} entries and the limit is {MOST_ENTRIES:,}; pass it as sparse")
    if not copy_dense(array, matrix):
        while isfinite(matrix.dense[k]):
            k += 1
        raise not_finite(name, f"{k // matrix.width}, {k % matrix.width}", matrix.dense[k])
    return matrix


def count_columns(given, str name):
    """The width of a matrix, without a copy where its shape tells."""
    sparse = as_sparse(given)
    shape = (real_array(given, name) if sparse is None else sparse).shape
    return shape[len(shape) - 1] if shape else 1


cpdef Matrix stack_rows(list blocks, int width):
    cdef Matrix block, matrix
    cdef Py_ssize_t height = 0, count = 0
    cdef bint dense = True
    blocks = [block for block in blocks if block.height]
    if len(blocks) <= 1:
        return blocks[0] if blocks else zero_matrix(0, width)
    for block in blocks:
        height += block.height
        dense &= block.dense != NULL
    matrix = shaped("the stacked rows", height, width, width)
    for block in blocks:
        matrix.largest = max(matrix.largest, block.largest)
        count += <Py_ssize_t>block.height * width if dense else block.nonzeros
    if count > <Py_ssize_t>MOST_ENTRIES:
        raise ValueError(f"the stacked rows have {count:,} entries and the limit is {MOST_ENTRIES:,}")
    if dense:
        matrix.dense = matrix.doubles(count)
        count = 0
        for block in blocks:
            copy(<Py_ssize_t>block.height * width, block.dense, matrix.dense + count)
            count += <Py_ssize_t>block.height * width
            matrix.dense_nonzeros += block.dense_nonzeros
    else:
        new_compressed(matrix, &matrix.columns, width, count)
        stack_columns(blocks, &matrix.columns)
    return matrix


cdef int stack_columns(list blocks, Compressed* out) except -1:
    cdef Matrix block
    cdef int j, e, first_row, count = 0
    for block in blocks:
        block.compress()
    for j in range(out.lines):
        first_row = 0
        for block in blocks:
            for e in range(block.columns.start[j], block.columns.start[j + 1]):
                out.index[count] = first_row + block.columns.index[e]
                out.value[count] = block.columns.value[e]
                count += 1
            first_row += block.height
        out.start[j + 1] = count
    return 0


cdef object corrupt(str name, str cause):
    return ValueError(f"{name} is a corrupt sparse matrix: {cause}; build it again from its entries")


cdef int read_indices(object given, Py_ssize_t count, Py_ssize_t limit, int* out, str name,
                      str part) except -1:
    """Copy the first `count` indices, each of which must lie in [0, limit)."""
    cdef cnp.ndarray array = given if cnp.PyArray_CheckExact(given) else np.asarray(given)
    if not cnp.PyArray_ISINTEGER(array) or cnp.PyArray_NDIM(array) != 1 or cnp.PyArray_SIZE(array) < count:
        raise corrupt(name, f"its {part} are not a vector of {count} integers")
    cdef const int* narrow = <int*>cnp.PyArray_DATA(array)
    cdef const int64_t* wide
    cdef unsigned int end = <unsigned int>limit  # without a sign, a negative index is a huge one
    cdef int strays = 0
    cdef Py_ssize_t k
    if cnp.PyArray_TYPE(array) == cnp.NPY_INT and cnp.PyArray_ISCARRAY_RO(array):
        for k in range(count):
            out[k] = narrow[k]
            strays += 1 if <unsigned int>narrow[k] >= end else 0
    else:
        if not (cnp.PyArray_TYPE(array) == cnp.NPY_INT64 and cnp.PyArray_ISCARRAY_RO(array)):
            array = np.require(array, np.int64, "CA")
        wide = <int64_t*>cnp.PyArray_DATA(array)
        for k in range(count):
            out[k] = <int>wide[k]
            strays += 1 if not 0 <= wide[k] < limit else 0
    if strays:
        raise corrupt(name, f"its {part} hold {array[(array < 0) | (array >= limit)][0]}, which is out of range")
    return 0


cdef Matrix read_sparse(object given, str name, int width):
    shape = given.shape
    if len(shape) != 2:
        return read_sparse(given.reshape(1, -1), name, width)
    cdef Matrix matrix = shaped(name, shape[0], shape[1], width)
    cdef Compressed rows
    layout = USUAL_LAYOUTS.get(type(given)) or given.format
    if layout == "csc":
        if not read_compressed(matrix, given, name, matrix.width, matrix.height, &matrix.columns):
            transpose(matrix, &matrix.columns, matrix.height, &rows)
            discard_compressed(matrix, &matrix.columns)
            sort_into_columns(matrix, &rows)
    else:
        if layout == "csr":
            read_compressed(matrix, given, name, matrix.height, matrix.width, &rows)
        else:
            read_triplets(matrix, as_triplets(given, name), name, &rows)
        sort_into_columns(matrix, &rows)
    cdef int j, e
    matrix.largest = largest(entries(&matrix.columns), matrix.columns.value)
    if not isfinite(matrix.largest):
        for j in range(matrix.width):
            for e in range(matrix.columns.start[j], matrix.columns.start[j + 1]):
                if not isfinite(matrix.columns.value[e]):
                    raise not_finite(name, f"{matrix.columns.index[e]}, {j}", matrix.columns.value[e])
    return matrix


cdef object as_triplets(object given, str name):
    try:
        if given.format == "bsr":  # SciPy's converter trusts the block structure
            given = given.copy()
            given.check_format(full_check=True)
        elif given.format == "lil" and any([len(r) != len(d) for r, d in zip(given.rows, given.data)]):
            raise ValueError("a row has more or fewer values than indices")
        return given.tocoo()
    except (ValueError, IndexError) as error:
        raise corrupt(name, str(error)) from None


cdef bint read_compressed(Matrix matrix, object given, str name, int lines, int across,
                          Compressed* out) except -1:
    """Returns whether the lines are sorted and free of duplicates and zeros."""
    cdef cnp.ndarray values = real_array(given.data, name)
    cdef int k
    starts = given.indptr
    if len(starts) != lines + 1:
        raise corrupt(name, f"its indptr has {len(starts)} entries instead of {lines + 1}")
    out.lines = lines
    out.start = matrix.ints(lines + 1)
    read_indices(starts, lines + 1, min(cnp.PyArray_SIZE(values), <Py_ssize_t>MOST_ENTRIES) + 1,
                 out.start, name, "indptr entries")
    for k in range(lines):
        if out.start[k] > out.start[k + 1]:
            raise corrupt(name, f"its indptr decreases at position {k + 1}")
    if out.start[0] != 0:
        raise corrupt(name, "its indptr does not begin with 0")
    out.index = matrix.ints(entries(out))
    out.value = matrix.unset_doubles(entries(out))
    copy(entries(out), <double*>cnp.PyArray_DATA(values), out.value)
    read_indices(given.indices, entries(out), across, out.index, name, "indices")
    return is_sorted(out) and count_nonzeros(entries(out), out.value) == entries(out)


cdef bint is_sorted(const Compressed* matrix) noexcept:
    """Whether the indices rise within each line: in one pass over all of them, they then fail to only where a
    line begins."""
    cdef const int* index = matrix.index
    cdef int k, e, falls = 0
    for e in range(1, entries(matrix)):
        falls += 1 if index[e] <= index[e - 1] else 0
    for k in range(matrix.lines):
        e = matrix.start[k]
        falls -= 1 if 0 < e < matrix.start[k + 1] and index[e] <= index[e - 1] else 0
    return falls == 0


cdef int read_triplets(Matrix matrix, object given, str name, Compressed* rows) except -1:
    cdef cnp.ndarray values = real_array(given.data, name)
    cdef Py_ssize_t e, count = cnp.PyArray_SIZE(values)
    cdef Compressed single  # one line an entry, so that a transposition sorts the entries by row
    if count > <Py_ssize_t>MOST_ENTRIES:
        raise ValueError(f"{name} has {count:,} entries and the limit is {MOST_ENTRIES:,}")
    new_compressed(matrix, &single, <int>count, count)
    cdef int* column = matrix.ints(count)
    copy(count, <double*>cnp.PyArray_DATA(values), single.value)
    read_indices(given.row, count, matrix.height, single.index, name, "row indices")
    read_indices(given.col, count, matrix.width, column, name, "column indices")
    for e in range(count + 1):
        single.start[e] = <int>e
    transpose(matrix, &single, matrix.height, rows)
    for e in range(count):
        rows.index[e] = column[rows.index[e]]
    matrix.discard(column)
    discard_compressed(matrix, &single)
    return 0


cdef int sort_into_columns(Matrix matrix, Compressed* rows) except -1:
    """Transpose and discard `rows`, summing duplicates and dropping zeros."""
    cdef Compressed* columns = &matrix.columns
    cdef int j, row, e = 0, kept = 0
    cdef double total
    transpose(matrix, rows, matrix.width, columns)
    discard_compressed(matrix, rows)
    for j in range(matrix.width):
        while e < columns.start[j + 1]:
            row = columns.index[e]
            total = 0
            while e < columns.start[j + 1] and columns.index[e] == row:
                total += columns.value[e]
                e += 1
            if total != 0:
                columns.index[kept] = row
                columns.value[kept] = total
                kept += 1
        columns.start[j + 1] = kept
    return 0


cdef bint is_sparse_symmetric(Matrix matrix) except -1:
    """Taken by columns, the entries of row i left of the diagonal come in order, as do those of column i above it.
    So each is matched with the next of those, and none may be left when the turn of column i comes."""
    cdef Compressed columns = matrix.columns
    cdef int* unmatched = matrix.ints(matrix.width)  # the first such entry of each column
    cdef int i, j, e, mirror
    cdef bint same = True
    memcpy(unmatched, columns.start, matrix.width * sizeof(int))
    for j in range(matrix.width):
        for e in range(unmatched[j], columns.start[j + 1]):
            i = columns.index[e]
            if i != j:
                mirror = unmatched[i]
                same = (i > j and mirror < columns.start[i + 1] and columns.index[mirror] == j
                        and columns.value[mirror] == columns.value[e])
                if not same:
                    break
                unmatched[i] = mirror + 1
        if not same:
            break
    matrix.discard(unmatched)
    return same


cdef object asymmetric(object given, str name, Py_ssize_t i, Py_ssize_t j, double here, double there):
    stored = coo_array(given if issparse(given) else real_array(given, name))
    library = "scipy.sparse" if issparse(given) else "np"
    if not tril(stored, -1).count_nonzero():
        return ValueError(f"{name} holds only one triangle; pass {name} + {library}.triu({name}, 1).T")
    if not triu(stored, 1).count_nonzero():
        return ValueError(f"{name} holds only one triangle; pass {name} + {library}.tril({name}, -1).T")
    return ValueError(f"{name} is not symmetric: {name}[{i}, {j}] is {here} but {name}[{j}, {i}] is {there}; "
                      f"pass ({name} + {name}.T) / 2")


cdef Matrix read_symmetric(object given, str name, int order):
    cdef Matrix matrix = read_matrix(given, name, -1)
    if matrix.height != order or matrix.width != order:
        raise ValueError(f"{name} must have shape ({order}, {order}), a row and a column for each variable, "
                         f"but has shape ({matrix.height}, {matrix.width})")
    if matrix.dense != NULL:
        symmetrize_dense(matrix, given, name)
    elif not is_sparse_symmetric(matrix):
        matrix = average_sparse(as_sparse(given), name, allowed_asymmetry(given))
    matrix.symmetric = True
    return matrix


cdef double allowed_asymmetry(object given) except -1:
    single = getattr(getattr(given, "dtype", None), "itemsize", 8) < 8
    return SINGLE_PRECISION_ASYMMETRY if single else ASYMMETRY


cdef int symmetrize_dense(Matrix matrix, object given, str name) except -1:
    """A tile at a time, since the mirror image of a whole row would not stay in the cache."""
    cdef Py_ssize_t i, j, top, left, n = matrix.width
    cdef double* entry = matrix.dense
    cdef double here, there, tolerance = 0
    if n <= CACHED_ORDER and is_symmetric(matrix.width, entry):
        return 0
    for top in range(0, n, TILE):
        for left in range(0, top + 1, TILE):
            for i in range(top, min(top + TILE, n)):
                for j in range(left, min(left + TILE, i)):
                    here = entry[i * n + j]
                    there = entry[j * n + i]
                    if here == there:
                        continue
                    tolerance = tolerance or allowed_asymmetry(given)
                    if fabs(here - there) > tolerance * fabs(here) and fabs(here - there) > tolerance * (
                            fabs(here) + sqrt(fabs(entry[i * n + i] * entry[j * n + j]))):
                        raise asymmetric(given, name, i, j, here, there)
                    entry[i * n + j] = entry[j * n + i] = 0.5 * here + 0.5 * there
    if tolerance:
        matrix.dense_nonzeros = count_nonzeros(n * n, entry)
    return 0


cdef Matrix average_sparse(object given, str name, double tolerance):
    whole = given.astype(np.float64).tocsr(copy=True)
    whole.sum_duplicates()
    skew = (whole - whole.T).tocoo()
    root = np.sqrt(abs(whole.diagonal()))
    here = np.asarray(whole[skew.row, skew.col]).ravel()
    wrong = np.flatnonzero(abs(skew.data) > tolerance * (abs(here) + root[skew.row] * root[skew.col]))
    if wrong.size:
        k = wrong[0]
        raise asymmetric(given, name, skew.row[k], skew.col[k], here[k], here[k] - skew.data[k])
    return read_sparse(0.5 * whole + 0.5 * whole.T, name, -1)


def are_plain(*given):
    """Whether each is None, the Ellipsis, a number, a list, a NumPy array or a usual SciPy matrix."""
    for part in given:
        if not (part is None or part is Ellipsis or is_plain(part) or type(part) in USUAL_LAYOUTS):
            return False
    return True

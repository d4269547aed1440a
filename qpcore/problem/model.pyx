"""A validated problem, in the caller's own numbers."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memcmp

from qpcore.matrix.intake cimport (
    read_matrix,
    read_symmetric,
    read_vector,
    real_array,
    require_finite,
    stack_rows,
    zero_matrix,
)
from qpcore.matrix.kernels cimport all_finite, are_ordinary_bounds, largest, widen_to_infinity
from qpcore.support.memory cimport copy, zero
from qpcore.support.tolerances cimport REMOTE_COST

from qpcore.matrix.intake import MOST_LINES, count_columns

cnp.import_array()

HUGE_COST = REMOTE_COST

cdef double INFINITE_BOUND = 1e20
cdef Py_ssize_t MOST_VARIABLES = MOST_LINES


cdef int read_bounds(object given, str name, int size, double absent, double* out) except -1:
    """Leaves `out` alone if `given` is the Ellipsis."""
    cdef int k
    if given is Ellipsis:
        return 0
    if given is None:
        for k in range(size):
            out[k] = absent
        return 0
    if type(given) is list or type(given) is tuple:
        given = [absent if bound is None else bound for bound in given]
    elif (cnp.PyArray_TYPE(given) == cnp.NPY_OBJECT if cnp.PyArray_Check(given)
          else getattr(given, "dtype", None) == object):
        given = np.asarray(given)
        given = np.where(np.equal(given, None), absent, given)
    read_vector(given, name, size, True, out)
    if not widen_to_infinity(size, out, INFINITE_BOUND):
        for k in range(size):
            if isnan(out[k]):
                advice = "it must be a number" if isnan(absent) else f"write {absent} where there is no bound"
                raise ValueError(f"{name}[{k}] is NaN; {advice}")
    return 0


cdef Matrix read_hessian(object Q, int n):
    if Q is not None:
        return read_symmetric(Q, "Q", n)
    cdef Matrix matrix = zero_matrix(n, n)
    matrix.symmetric = matrix.semidefinite = True
    matrix.definite = False
    return matrix


cpdef read_cost(c, str name, dict others):
    """The cost as an array. None stands for zeros, as many as the first of the other arguments has columns."""
    if c is not None:
        return real_array(c, name)
    for other, given in others.items():
        if given is not None and not np.isscalar(given):
            return np.zeros(real_array(given, other).size if other in ("lower", "upper", "lb", "ub")
                            else count_columns(given, other))
    raise ValueError(f"{name} is None and nothing else gives the number of variables; pass zeros")


cpdef tuple read_row_block(matrix, str name, side, str side_name, int n, double absent):
    """A Matrix and its right-hand side, both of which may be None. `absent` stands for a None in the side."""
    if (matrix is None) != (side is None):
        raise ValueError(f"{name} and {side_name} go together; pass both or neither")
    cdef Matrix rows = zero_matrix(0, n) if matrix is None else read_matrix(matrix, name, n)
    cdef cnp.npy_intp height = rows.height
    cdef cnp.ndarray values = cnp.PyArray_EMPTY(1, &height, cnp.NPY_DOUBLE, False)
    if matrix is not None:
        count = len(side) if type(side) in (list, tuple) else getattr(side, "size", height)
        if type(count) is int and count != height and np.ndim(side) == 1:
            raise ValueError(f"{side_name} must have {height} entries, one for each row of {name}, not {count}")
        read_bounds(side, side_name, rows.height, absent, <double*>cnp.PyArray_DATA(values))
    return rows, values


def model_from_inequalities(P, q, G, h, A, b, lb, ub):
    """Gx <= h above Ax = b. Errors use these names."""
    q = read_cost(q, "q", {"P": P, "G": G, "A": A, "lb": lb, "ub": ub} if q is None else None)
    cdef int n = <int>min(cnp.PyArray_SIZE(q), MOST_VARIABLES)
    G, h = read_row_block(G, "G", h, "h", n, INFINITY)
    A, b = read_row_block(A, "A", b, "b", n, NAN)
    cdef Model model
    try:
        model = new_model(P, q, stack_rows([G, A], n), None, None, lb, ub, 0.0)
    except ValueError as error:
        raise ValueError(f"{error} (Q, c, lower and upper are your P, q, lb and ub)") from None
    cdef Py_ssize_t first_equality = n + len(h)
    copy(len(h), <double*>cnp.PyArray_DATA(h), model.upper + n)
    copy(len(b), <double*>cnp.PyArray_DATA(b), model.lower + first_equality)
    copy(len(b), <double*>cnp.PyArray_DATA(b), model.upper + first_equality)
    model.survey_bounds()
    return model


cpdef Model new_model(Q, c, A, row_lower, row_upper, lower, upper, offset):
    cdef Model model = Model.__new__(Model)
    c = read_cost(c, "c", {"Q": Q, "A": A, "lower": lower, "upper": upper} if c is None else None)
    cdef Py_ssize_t n = cnp.PyArray_SIZE(c)
    if not 0 < n <= MOST_VARIABLES:
        raise ValueError(f"c has {n:,} entries; a problem has from 1 to {MOST_VARIABLES:,} variables")
    try:
        model.offset = offset
    except (TypeError, OverflowError):
        model.offset = INFINITY
    if not isfinite(model.offset):
        raise ValueError(f"offset must be a finite number, not {offset!r}")
    model.n = <int>n
    model.Q = read_hessian(Q, model.n)
    model.A = zero_matrix(0, model.n) if A is None else read_matrix(A, "A", model.n)
    model.m = model.A.height
    if A is None and (row_lower is not None or row_upper is not None):
        if any([bound is not None and cnp.PyArray_SIZE(real_array(bound, "row bounds"))
                for bound in (row_lower, row_upper)]):
            raise ValueError("row_lower or row_upper is given without A; "
                             "bounds on the variables go in lower and upper")
    model.reserve()
    model.set_vectors(c, row_lower, row_upper, lower, upper)
    return model


@cython.final
@cython.no_gc
cdef class Model(Arena):
    cdef bint has_bounds_of(self, Model other) noexcept nogil:
        return (self.n == other.n and self.m == other.m
                and memcmp(self.lower, other.lower, 2 * sizeof(double) * (self.n + self.m)) == 0)

    cdef bint has_vectors_of(self, Model other) noexcept nogil:
        return self.has_bounds_of(other) and memcmp(self.c, other.c, self.n * sizeof(double)) == 0

    cdef bint is_boxed(self) noexcept nogil:
        return all_finite(self.n, self.lower) and all_finite(self.n, self.upper)

    cdef int reserve(self) except -1:
        cdef Py_ssize_t total = self.n + self.m
        self.c = self.doubles(self.n + 2 * total)
        self.lower = self.c + self.n
        self.upper = self.lower + total
        return 0

    cdef int set_vectors(self, c, row_lower, row_upper, lower, upper) except -1:
        if c is None:
            zero(self.n, self.c)
        elif c is not Ellipsis:
            read_vector(c, "c", self.n, False, self.c)
            require_finite(self.c, self.n, "c")
        read_bounds(lower, "lower", self.n, -INFINITY, self.lower)
        read_bounds(upper, "upper", self.n, INFINITY, self.upper)
        read_bounds(row_lower, "row_lower", self.m, -INFINITY, self.lower + self.n)
        read_bounds(row_upper, "row_upper", self.m, INFINITY, self.upper + self.n)
        self.survey_bounds()
        return 0

    cdef void survey_bounds(self) noexcept nogil:
        cdef double lower, upper
        cdef int j
        self.crossed = -1
        self.has_remote_bounds = False
        self.has_huge_costs = largest(self.n, self.c) >= REMOTE_COST
        if are_ordinary_bounds(self.n + self.m, self.lower, self.upper, REMOTE_BOUND):
            return
        for j in range(self.n + self.m - 1, -1, -1):
            lower = self.lower[j]
            upper = self.upper[j]
            if not upper - lower >= 0:  # also two infinities of one sign
                self.crossed = j
            self.has_remote_bounds |= is_remote(upper, lower) | is_remote(-lower, -upper)

    cdef Model draft(self):
        cdef Model model = Model.__new__(Model)
        model.n, model.m = self.n, self.m
        model.offset = self.offset
        model.Q, model.A = self.Q, self.A
        model.reserve()
        copy(self.n + 2 * <Py_ssize_t>(self.n + self.m), self.c, model.c)
        if self.C is not None:
            model.C = self.C
            model.d = model.doubles(self.C.height)
            copy(self.C.height, self.d, model.d)
        return model

    def updated(self, c=..., row_lower=..., row_upper=..., lower=..., upper=..., Q=..., A=..., offset=...):
        """A model with these parts replaced. An Ellipsis keeps a part."""
        cdef Model model = self.draft()
        if Q is not Ellipsis:
            model.Q = read_hessian(Q, self.n)
        if A is not Ellipsis:
            model.A = read_matrix(A, "A", self.n)
        if model.A.height != self.m:
            raise ValueError(f"A must keep its {self.m} rows, but has {model.A.height}; "
                             "add_rows and remove_rows change their number")
        if offset is not Ellipsis:
            model.offset = offset
        model.set_vectors(c, row_lower, row_upper, lower, upper)
        return model

    def with_rows(self, Matrix A not None, row_lower, row_upper):
        """This model with other rows, of any number."""
        cdef Model model = Model.__new__(Model)
        if A.width != self.n:
            raise ValueError(f"A must have {self.n} columns, but has {A.width}")
        model.n, model.m, model.offset = self.n, A.height, self.offset
        model.Q, model.A = self.Q, A
        model.reserve()
        copy(self.n, self.c, model.c)
        copy(self.n, self.lower, model.lower)
        copy(self.n, self.upper, model.upper)
        model.set_vectors(..., row_lower, row_upper, ..., ...)
        return model

    def with_residual(self, Matrix C not None, d):
        """This model with |Cx - d|^2 / 2 added to its objective."""
        cdef Model model = self.updated()
        if C.width != self.n:
            raise ValueError(f"C must have {self.n} columns, but has {C.width}")
        model.C = C
        model.d = model.doubles(C.height)
        read_vector(d, "d", C.height, False, model.d)
        require_finite(model.d, C.height, "d")
        return model

    def __reduce__(self):
        """For the workers of an executor. Not a stored format."""
        from qpcore.problem.arrays import arguments

        return new_model, arguments(self)

    def bound(self, int j, bint is_upper):
        if not 0 <= j < self.n + self.m:
            raise IndexError(j)
        return self.upper[j] if is_upper else self.lower[j]

    def targets(self):
        """d as bytes."""
        return (<char*>self.d)[:self.C.height * sizeof(double)]

    def count_inequalities(self):
        """How many constraints may be active or not, and how many of those are rows that pass through 0."""
        cdef int j, count = 0, homogeneous = 0
        for j in range(self.n + self.m):
            if self.lower[j] < self.upper[j] and (isfinite(self.lower[j]) or isfinite(self.upper[j])):
                count += 1
                if j >= self.n and (self.lower[j] == 0 or self.upper[j] == 0):
                    homogeneous += 1
        return count, homogeneous

    def has_free_negative_curvature(self):
        """Whether Q is negative on a variable that no equality holds, which is a direction in their null space."""
        cdef Arena arena = Arena()
        cdef double* equal = arena.doubles(self.m)
        cdef double* held = arena.doubles(2 * <Py_ssize_t>self.n)
        cdef int j
        for j in range(self.m):
            equal[j] = self.lower[self.n + j] == self.upper[self.n + j]
        self.A.measure_transposed(equal, held + self.n, held)
        for j in range(self.n):
            if held[j] == 0 and self.lower[j] < self.upper[j] and self.Q.diagonal_entry(j) < 0:
                return True
        return False

    def count_free(self):
        cdef int j, count = 0
        for j in range(self.n):
            if self.lower[j] == -INFINITY and self.upper[j] == INFINITY:
                count += 1
        return count

    def vectors(self):
        """c, lower and upper as bytes, one after the other."""
        return (<char*>self.c)[:(self.n + 2 * <Py_ssize_t>(self.n + self.m)) * sizeof(double)]

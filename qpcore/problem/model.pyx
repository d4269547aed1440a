"""A validated problem, in the caller's own numbers."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, copysign, fabs, isfinite, isnan
from libc.string cimport memcmp

from qpcore.matrix.intake cimport (
    read_matrix,
    read_symmetric,
    read_vector,
    real_array,
    require_finite,
    zero_matrix,
)
from qpcore.matrix.kernels cimport largest
from qpcore.support.memory cimport copy

from qpcore.matrix.intake import MOST_LINES

cnp.import_array()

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
    read_vector(given, name, size, True, out)
    if not largest(size, out) < INFINITE_BOUND:
        for k in range(size):
            if fabs(out[k]) >= INFINITE_BOUND:
                out[k] = copysign(INFINITY, out[k])
            elif isnan(out[k]):
                raise ValueError(f"{name}[{k}] is NaN; write {absent} where there is no bound")
    return 0


cdef Matrix read_hessian(object Q, int n):
    if Q is not None:
        return read_symmetric(Q, "Q", n)
    cdef Matrix matrix = zero_matrix(n, n)
    matrix.symmetric = matrix.semidefinite = True
    return matrix


def new_model(Q, c, A, row_lower, row_upper, lower, upper, offset):
    cdef Model model = Model.__new__(Model)
    if c is None:
        raise ValueError("c must be a vector with one entry for each variable; pass zeros if there is no cost")
    c = real_array(c, "c")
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
cdef class Model(Arena):
    cdef bint has_bounds_of(self, Model other) noexcept nogil:
        return (self.n == other.n and self.m == other.m
                and memcmp(self.lower, other.lower, 2 * sizeof(double) * (self.n + self.m)) == 0)

    cdef int reserve(self) except -1:
        cdef Py_ssize_t total = self.n + self.m
        self.c = self.doubles(self.n + 2 * total)
        self.lower = self.c + self.n
        self.upper = self.lower + total
        return 0

    cdef int set_vectors(self, c, row_lower, row_upper, lower, upper) except -1:
        cdef int j
        if c is not Ellipsis:
            read_vector(c, "c", self.n, False, self.c)
            require_finite(self.c, self.n, "c")
        read_bounds(lower, "lower", self.n, -INFINITY, self.lower)
        read_bounds(upper, "upper", self.n, INFINITY, self.upper)
        read_bounds(row_lower, "row_lower", self.m, -INFINITY, self.lower + self.n)
        read_bounds(row_upper, "row_upper", self.m, INFINITY, self.upper + self.n)
        self.crossed = -1
        for j in range(self.n + self.m):
            if not self.upper[j] - self.lower[j] >= 0:  # also two infinities of one sign
                self.crossed = j
                break
        return 0

    def updated(self, c, row_lower, row_upper, lower, upper, Q, A):
        """A model with these parts replaced. An Ellipsis keeps a part."""
        cdef Model model = Model.__new__(Model)
        model.n, model.m, model.offset = self.n, self.m, self.offset
        model.Q = self.Q if Q is Ellipsis else read_hessian(Q, self.n)
        model.A = self.A if A is Ellipsis else read_matrix(A, "A", self.n)
        if model.A.height != self.m:
            raise ValueError(f"A must keep its {self.m} rows, but has {model.A.height}; "
                             "a row is switched off by giving it infinite bounds")
        model.reserve()
        copy(self.n + 2 * <Py_ssize_t>(self.n + self.m), self.c, model.c)
        model.set_vectors(c, row_lower, row_upper, lower, upper)
        return model

    def with_residual(self, Matrix C not None, d):
        """This model with |Cx - d|^2 / 2 added to its objective."""
        cdef Model model = self.updated(..., ..., ..., ..., ..., ..., ...)
        if C.width != self.n:
            raise ValueError(f"C must have {self.n} columns, but has {C.width}")
        model.C, model.d = C, model.doubles(C.height)
        read_vector(d, "d", C.height, False, model.d)
        require_finite(model.d, C.height, "d")
        return model

    def vectors(self):
        """c, lower and upper as bytes, one after the other."""
        return (<char*>self.c)[:(self.n + 2 * <Py_ssize_t>(self.n + self.m)) * sizeof(double)]

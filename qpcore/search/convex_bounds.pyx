"""The arithmetic of a node that is bounded by a convex QP. Its last rows are w = Wx, as in secant.py."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite

from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.memory cimport Arena

cdef double REACH = 1e3  # times 1 + |x|: how far an unbounded variable is taken to be from a checked optimum, at most
cdef double TIE_BREAK = 1e-6  # of an interval's worst error, so that a wide one is split even if w is at its end


def dual_bound(Model model not None, Solution found not None):
    """A lower bound on a convex model that does not rest on a solver's tolerance. For any x, y and feasible v,

        f(v) >= f(x) + g'(v - x) + y'(Ax - bounds),   g = Qx + c + A'y,

    and g'(v - x) is least at a corner of the box."""
    cdef Arena arena = Arena()
    cdef int j, n = model.n, total = model.n + model.m
    cdef double* product = arena.doubles(total)  # (Qx, Ax)
    cdef double* size = arena.doubles(n)
    cdef double* pull = arena.doubles(n)  # A'y
    cdef double* pull_size = arena.doubles(n)
    cdef double* y = arena.doubles(model.m)
    cdef const double* x = found.point
    cdef double side, gradient, room, value = model.offset, terms = fabs(model.offset)
    with nogil:
        model.Q.measure(x, product, size)
        model.A.multiply(x, product + n)
        for j in range(n, total):
            side = model.upper[j] if found.multiplier[j] > 0 else model.lower[j]
            if isfinite(side):
                y[j - n] = found.multiplier[j]
                value += y[j - n] * (product[j] - side)
                terms += fabs(y[j - n] * side)
        model.A.measure_transposed(y, pull, pull_size)
        for j in range(n):
            gradient = product[j] + model.c[j] + pull[j]
            room = x[j] - model.lower[j] if gradient > 0 else model.upper[j] - x[j]
            if not isfinite(room):
                room = REACH * (1 + fabs(x[j]))
            value += x[j] * (model.c[j] + product[j] / 2) - fabs(gradient) * room
            terms += (size[j] + fabs(model.c[j]) + pull_size[j]) * (fabs(x[j]) + room)
    value -= 16 * DBL_EPSILON * terms
    return value if isfinite(value) else -INFINITY


def with_secants(Model convex not None, const double[::1] depth, const double[::1] lower, const double[::1] upper):
    """Keep w in its intervals, and add each concave term's secant, -depth ((lower + upper) w - lower upper) / 2."""
    cdef Model model = convex.draft()
    cdef double* slopes = model.doubles(model.m)
    cdef int k, first = model.m - <int>depth.shape[0]
    with nogil:
        for k in range(depth.shape[0]):
            model.lower[model.n + first + k] = lower[k]
            model.upper[model.n + first + k] = upper[k]
            slopes[first + k] = -depth[k] * (lower[k] + upper[k]) / 2
            model.offset += depth[k] * lower[k] * upper[k] / 2
        model.A.add_transposed(slopes, model.c)
        model.survey_bounds()
    return model


def secant_errors(Model model not None, const double[::1] depth, Solution found):
    """At a solution, or else in the middle: by how much the secants lie below their terms in all, which of them
    does most, and its w."""
    cdef Arena arena = Arena()
    cdef int k, worst = -1, first = model.m - <int>depth.shape[0]
    cdef double* w = arena.doubles(model.m) + first
    cdef const double* lower = model.lower + model.n + first
    cdef const double* upper = model.upper + model.n + first
    cdef double error, total = 0, most = 0
    with nogil:
        if found is not None:
            model.A.multiply(found.point, w - first)
        for k in range(depth.shape[0]):
            if found is None:
                w[k] = (lower[k] + upper[k]) / 2
            error = depth[k] * (w[k] - lower[k]) * (upper[k] - w[k]) / 2
            total += error
            error += TIE_BREAK * depth[k] * (upper[k] - lower[k]) ** 2
            if worst < 0 or error > most:
                worst = k
                most = error
    return total, worst, w[worst] if worst >= 0 else 0.0

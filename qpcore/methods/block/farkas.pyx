"""Candidates for a Farkas vector, from an interior pass whose multipliers are running off.

A Farkas vector has A'y + z = 0, and the signs of multipliers. The pass only gets near one, while the check asks for
that sum to cancel almost to rounding. A KKT solve with the sum on the right closes the gap. With weights W,

    [ Q + W    A'    ] [dx]   [ A'y + z ]
    [ A        -W^-1 ] [dy] = [ 0       ]

takes dy from y and W dx from z, each in proportion to its weight. It leaves Q dx, which is little where W is large.
"""

from libc.math cimport INFINITY, fabs

from qpcore.matrix.kernels cimport axpy, largest
from qpcore.methods.block.newton cimport BOUNDED, EQUAL
from qpcore.support.memory cimport copy, zero

cdef double ORDINARY = 1e-3  # beside the largest change of a multiplier: one that is no part of a Farkas vector
cdef double DOMINANT = 30  # multipliers beside the gradient, which is then a small impurity
cdef double LEAST_WEIGHT = 1e-50  # of a row that stays in the matrix
cdef double PURE = 1e-15  # A'y + z beside y
cdef double FALL = 0.1  # of that ratio: a correction that leaves more is the last

cdef enum:
    MOST_PURIFICATIONS = 2  # of a step


cdef bint may_conflict(Interior interior) noexcept nogil:
    """No feasible point allows a dual objective above the primal one."""
    return (interior.dual_objective > interior.objective
            and interior.largest_multiplier > DOMINANT * interior.gradient_size)


cdef const double* purified_step(Interior interior) except NULL nogil:
    """Where a few rows conflict, the step is a Farkas vector plus the ordinary changes of the other multipliers.
    Leave out the entries that are small, and then take away the part of the rest that has an effect on A'y."""
    cdef const double* step = interior.step.point
    cdef double* least = interior.residual
    cdef double* y = interior.right
    cdef int _, j, n = interior.problem.n, m = interior.problem.m
    cdef double ordinary = ORDINARY * largest(m, step + n)
    for j in range(n + m):
        y[j] = step[j] if j >= n and fabs(step[j]) > ordinary else 0
    for _ in range(MOST_PURIFICATIONS):
        interior.find_least_multipliers(y, least)
        axpy(m, -1, least + n, y + n)
        if largest(m, least + n) > largest(m, y + n):  # it was mostly that part
            break
    return y + n


cdef int factorize_by_size(Interior interior) except -1 nogil:
    """With the squares of the multipliers for weights, as in affine scaling, a correction is least relative to each
    of them, and so keeps their signs. The pass's own weights would do that too, but by now most have outgrown
    1 / delta, where the regularization makes them all alike. These end there."""
    cdef const signed char* kind = interior.kind
    cdef double* shift = interior.kkt.shift
    cdef double weight, rho = interior.primal_regularization, delta = interior.dual_regularization
    cdef int j, n = interior.problem.n
    cdef double most = max(largest(n, interior.multiplier), interior.largest_multiplier)
    for j in range(interior.problem.total):
        weight = (interior.multiplier[j] / most) ** 2 / delta
        if j < n:
            shift[j] = weight + rho if kind[j] != EQUAL else -1
        else:
            shift[j] = delta if kind[j] == EQUAL else 1 / weight if weight > LEAST_WEIGHT else -1
    return interior.kkt.factorize(interior.control)


cdef const double* purified_multipliers(Interior interior) except NULL nogil:
    """Where many rows conflict there are many Farkas vectors, and a step from one to another has wrong signs.
    The iterate has none, and its A'y + z is only the gradient of the objective."""
    cdef const signed char* kind = interior.kind
    cdef const double* weight = interior.kkt.shift
    cdef double* y = interior.right  # as (0, y)
    cdef double* z = interior.step.move
    cdef double* change = interior.residual
    cdef double impurity, before = INFINITY
    cdef int j, n = interior.problem.n, m = interior.problem.m
    zero(n, y)
    copy(m, interior.point + n, y + n)
    copy(n, interior.multiplier, z)
    while not interior.control.expired():
        interior.kkt.multiply(y, change)
        for j in range(n):
            change[j] = change[j] + z[j] if kind[j] != EQUAL else 0
        impurity = largest(n, change) / largest(m, y + n)
        if not PURE < impurity < FALL * before:
            break
        before = impurity
        interior.kkt.solver.solve(change)
        axpy(m, -1, change + n, y + n)
        for j in range(n):
            z[j] -= weight[j] * change[j] if kind[j] == BOUNDED else 0
    return y + n

"""Scale factors that give Q a unit diagonal (Jacobi's scaling), and each row and other column a largest entry of 1.

Balancing A alone can spread the diagonal of Q over many orders, above all along a chain of equalities. One
regularization then cannot be small beside all of it. The work is done on base-2 logarithms.
"""

from libc.math cimport INFINITY, isfinite

from qpcore.matrix.kernels cimport largest
from qpcore.matrix.sparse cimport Compressed, line_length
from qpcore.problem.equilibration cimport bits, median, power_of_two
from qpcore.support.memory cimport Arena

cdef enum:
    DUST = 20  # bits below the median, beyond which curvature is a regularization and no guide to a variable's size
    PASSES = 3  # in which the scale spreads from the curved variables to the others


cdef double equilibrate_by_curvature(Model model, double* scale) except -1:
    cdef const Compressed* Q = &model.Q.columns
    cdef const Compressed* A = &model.A.columns
    cdef Arena arena = Arena()
    cdef int j, e, k, curved = 0, n = model.n, total = model.n + model.m
    cdef double* log = arena.doubles(total + n)
    cdef double* samples = log + total
    cdef double most
    model.Q.compress()
    for j in range(n):
        most = largest(line_length(Q, j), Q.value + Q.start[j])
        log[j] = -0.5 * bits(most) if most else -INFINITY
        if most:
            samples[curved] = log[j]
            curved += 1
    if 2 * curved < n:
        return 0
    cdef double typical = median(curved, samples, 0)
    for j in range(n):
        if log[j] > typical + DUST / 2:
            log[j] = -INFINITY

    for k in range(PASSES + 1):
        for j in range(n, total):
            log[j] = -INFINITY
        for j in range(n):
            for e in range(A.start[j], A.start[j + 1]):
                log[n + A.index[e]] = max(log[n + A.index[e]], log[j] + bits(A.value[e]))
        for j in range(n):
            if isfinite(log[j]):
                continue
            most = -INFINITY
            for e in range(A.start[j], A.start[j + 1]):
                if isfinite(log[n + A.index[e]]):
                    most = max(most, bits(A.value[e]) - log[n + A.index[e]])
            log[j] = -most if isfinite(most) else typical if k == PASSES - 1 else -INFINITY

    # One factor is left, the size of x: that which c asks for, or which the bounds demand.
    cdef double size = -INFINITY
    for j in range(total):
        most = max(model.lower[j], -model.upper[j])
        if most > 0 and isfinite(log[j]):
            size = max(size, bits(most) - log[j])
        if j < n and model.c[j]:
            size = max(size, bits(model.c[j]) + log[j])
    size = <int>size if isfinite(size) else -<int>typical
    for j in range(total):
        scale[j] = power_of_two(log[j] + size if isfinite(log[j]) else 0)
    return power_of_two(2 * size)

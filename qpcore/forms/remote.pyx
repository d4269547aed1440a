"""Huge bounds that stand for "none".

They would spoil the scaling, pull an interior point toward the middle of a vast box, and let x run off
along flat directions. So they are left out, and put back only when a solution violates them or a ray runs
into them: constraint generation. A solution of the relaxed problem that keeps them solves the whole.
"""

from libc.math cimport INFINITY, fabs, isfinite

from qpcore.matrix.kernels cimport largest
from qpcore.problem.model cimport Model, is_remote
from qpcore.problem.solution cimport RAY, SOLVED, Solution
from qpcore.support.memory cimport Arena, copy
from qpcore.support.tolerances cimport REMOTE_BOUND

cdef double BEYOND_DEMAND = 10  # a bound within this factor of a size that another demands is ordinary data


def without_remote_bounds(Model model not None):
    cdef Model relaxed = model.draft()
    cdef int j
    cdef double reach = 0, most = 0
    for j in range(model.n + model.m):
        reach = max(reach, BEYOND_DEMAND * model.lower[j], -BEYOND_DEMAND * model.upper[j])
        most = max(most, fabs(model.lower[j]) if isfinite(model.lower[j]) else 0,
                   fabs(model.upper[j]) if isfinite(model.upper[j]) else 0)
    reach = min(reach, most)  # whatever stands for "none" is the largest number of all
    for j in range(model.n + model.m):
        if is_remote(model.upper[j], model.lower[j]) and model.upper[j] >= reach:
            relaxed.upper[j] = INFINITY
        if is_remote(-model.lower[j], -model.upper[j]) and model.lower[j] <= -reach:
            relaxed.lower[j] = -INFINITY
    relaxed.survey_bounds()
    return relaxed


def rests_on_remote_bounds(Model model not None, Model relaxed not None, Solution start not None):
    """Such a start is no guide: the bound may be idle now, and x would stay far out along a flat direction.
    Nor is a solve that has failed out there."""
    cdef int j
    if start.outcome != SOLVED and largest(model.n, start.point) >= REMOTE_BOUND:
        return True
    for j in range(model.n + model.m):
        if (start.side[j] > 0 and relaxed.upper[j] > model.upper[j]
                or start.side[j] < 0 and relaxed.lower[j] < model.lower[j]):
            return True
    return False


def with_needed_bounds(Model model not None, Model relaxed not None, Solution answer not None):
    """`relaxed` with the bounds of `model` that its answer violates or runs into. None if there is none."""
    if answer.outcome != SOLVED and answer.outcome != RAY:
        return None
    cdef int j, restored = 0, n = model.n, total = model.n + model.m
    cdef Arena arena = Arena()
    cdef double* value = arena.doubles(total)
    cdef double* motion = arena.doubles(total)
    copy(n, answer.point, value)
    model.A.multiply(value, value + n)
    if answer.outcome == RAY:
        copy(n, answer.ray, motion)
        model.A.multiply(motion, motion + n)
    cdef Model tighter = relaxed.draft()
    for j in range(total):
        if relaxed.upper[j] > model.upper[j] and (value[j] > model.upper[j] or motion[j] > 0):
            tighter.upper[j] = model.upper[j]
            restored += 1
        if relaxed.lower[j] < model.lower[j] and (value[j] < model.lower[j] or motion[j] < 0):
            tighter.lower[j] = model.lower[j]
            restored += 1
    tighter.survey_bounds()
    return tighter if restored else None

"""Ratio tests of the primal method."""

cimport cython
from libc.math cimport INFINITY, fabs

from qpcore.matrix.sparse cimport sparse_largest

# The share of the feasibility tolerance that one step may use up, and that left to a
# constraint which has already used it.
cdef double ALLOWANCE = 0.5
cdef double LAST_ALLOWANCE = 0.005
cdef double FLAT = 1e-9  # of its first value: a slope that is only rounding
cdef double ACCEPTABLE = 0.1  # of the best pivot among the breakpoints passed


cdef inline Stop stop_at(const Breakpoint* breakpoint, double fastest) noexcept nogil:
    return Stop(breakpoint.index, breakpoint.side, max(breakpoint.gap, 0) / breakpoint.speed,
                breakpoint.speed / fastest)


cdef inline void sift_down(Breakpoint* heap, int count, int k) noexcept nogil:
    cdef Breakpoint moving = heap[k]
    cdef int child = 2 * k + 1
    while child < count:
        child += 1 if child + 1 < count and heap[child + 1].key < heap[child].key else 0
        if heap[child].key >= moving.key:
            break
        heap[k] = heap[child]
        k = child
        child = 2 * k + 1
    heap[k] = moving


@cython.final
@cython.no_gc
cdef class RatioTest(Arena):
    def __cinit__(self, Iterate point not None):
        self.point = point
        self.breakpoints = <Breakpoint*>self.allocate(2 * sizeof(Breakpoint) * point.problem.total)

    cdef Stop first_bound(self, const Vector* direction, double scale, double limit) noexcept nogil:
        cdef const double* v = self.point.v
        cdef const double* bounds[2]
        cdef Breakpoint* found = self.breakpoints
        cdef Breakpoint* best = NULL
        cdef double fastest = fabs(scale) * sparse_largest(direction), least = self.floor * fastest
        cdef double allowance = ALLOWANCE * self.point.tolerance, last = LAST_ALLOWANCE * self.point.tolerance
        cdef double change, speed, gap, reach = limit
        cdef int j, k, rising, count = 0
        bounds[0], bounds[1] = self.point.lower, self.point.upper
        for k in range(direction.count):
            j = direction.index[k]
            change = scale * direction.value[j]
            rising = change > 0
            speed = fabs(change)
            gap = (bounds[rising][j] - v[j]) * (2 * rising - 1)
            if gap < reach * speed and speed > least:
                reach = min(reach, max(gap + allowance, last) / speed)
                found[count] = Breakpoint(j, 2 * rising - 1, gap, speed, 0)
                count += 1
        if reach < limit:
            for k in range(count):
                if found[k].gap / found[k].speed <= reach and (best == NULL or found[k].speed > best.speed):
                    best = found + k
        return Stop(-1, 0, limit, 1) if best == NULL else stop_at(best, fastest)

    cdef Stop long_step(self, const Vector* direction, double scale, double slope) noexcept nogil:
        cdef const double* bounds[2]
        cdef Breakpoint* heap = self.breakpoints
        cdef double fastest = fabs(scale) * sparse_largest(direction), least = self.floor * fastest
        cdef double allowance = ALLOWANCE * self.point.tolerance, last = LAST_ALLOWANCE * self.point.tolerance
        cdef double change, speed, gap, key, best = 0, reach = INFINITY, flat = FLAT * slope
        cdef int j, k, rising, side, count = 0
        bounds[0], bounds[1] = self.point.lower, self.point.upper
        for k in range(direction.count):
            j = direction.index[k]
            change = scale * direction.value[j]
            rising = change > 0
            speed = fabs(change)
            side = 2 * rising - 1
            if speed <= least or self.point.gradient[j] == side:
                continue
            if self.point.gradient[j] != 0:  # it becomes feasible here
                gap = (bounds[1 - rising][j] - self.point.v[j]) * side
                heap[count] = Breakpoint(j, -side, gap, speed, (gap + allowance) / speed)
                count += 1
            gap = (bounds[rising][j] - self.point.v[j]) * side
            if gap < reach * speed:
                key = max(gap + allowance, last) / speed
                heap[count] = Breakpoint(j, side, gap, speed, key)
                count += 1
                if speed + slope >= 0:  # no step passes this one
                    reach = min(reach, key)
        if count == 0:
            return Stop(-1, 0, INFINITY, 1)
        for k in range(count // 2 - 1, -1, -1):
            sift_down(heap, count, k)
        cdef int waiting = count
        while waiting and slope < flat:  # the breakpoints passed collect at the end, the latest first
            waiting -= 1
            heap[0], heap[waiting] = heap[waiting], heap[0]
            sift_down(heap, waiting, 0)
            slope += heap[waiting].speed
            best = max(best, heap[waiting].speed)
        cdef Breakpoint* chosen = heap + waiting
        reach = chosen.key
        while chosen.speed < ACCEPTABLE * best:
            chosen += 1
        for k in range(waiting):  # a tie within the tolerance may have a better pivot
            if heap[k].speed > chosen.speed and heap[k].gap <= reach * heap[k].speed:
                chosen = heap + k
        return stop_at(chosen, fastest)

    cdef Stop least_index(self, const Vector* direction, double scale, double limit) noexcept nogil:
        cdef Stop stop = Stop(-1, 0, limit, 1)
        cdef double change, gap, step, fastest = fabs(scale) * sparse_largest(direction)
        cdef int j, k, side, violated
        for k in range(direction.count):
            j = direction.index[k]
            change = scale * direction.value[j]
            side = 1 if change > 0 else -1
            violated = <int>self.point.gradient[j] if self.point.violations else 0
            if fabs(change) <= self.floor * fastest or violated == side:
                continue
            gap = side * ((self.point.upper if (violated or side) > 0 else self.point.lower)[j] - self.point.v[j])
            step = gap / fabs(change) if gap > LAST_ALLOWANCE * self.point.tolerance else 0
            if step < stop.step or step == stop.step and j < stop.index:
                stop = Stop(j, violated or side, step, fabs(change) / fastest)
        return stop

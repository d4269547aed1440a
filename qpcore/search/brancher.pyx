"""One thread's part in a search over integer variables (Achterberg, 2007; Fletcher and Leyffer, 1998).

It takes the open node with the best bound and plunges from there, since a child starts from its parent's factors.
It branches by pseudo-costs, the mean rise of the bound for each unit that a variable has been moved. While one rests on
few branchings, both children are solved to see (reliability branching). Dives find incumbents.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, rint
from libc.string cimport memcpy

from qpcore.problem.solution cimport CUT_OFF, FARKAS, SOLVED, STOPPED, Outcome
from qpcore.search.relaxation cimport Relaxation
from qpcore.search.tree cimport Branching, Node, Tree
from qpcore.support.memory cimport Arena, copy
from qpcore.support.platform cimport rough_clock

import numpy as np

cdef double WHOLE = 1e-6  # within this of a whole number, a value is tried as that number
cdef double LEAST_GAIN = 1e-6  # of the mean pseudo-cost: a child that gains nothing does not cancel its sibling's gain
cdef double PLUNGING = 0.5  # of the gap: how far above the best open node a plunge may go on
cdef double PROBING_SHARE = 0.5  # of the solves, beyond FREE_PROBES

cdef enum:
    RELIABLE = 2  # branchings in each direction
    LOOKAHEAD = 4  # candidates in a row that are no better, after which probing stops
    FREE_PROBES = 300
    FIRST_DIVE_INTERVAL = 20  # nodes; it doubles after each dive that finds nothing

cdef enum Verdict:  # on a node
    BRANCH
    AGAIN  # its box has shrunk, or a dive has moved the factors: it has to be solved once more
    FINISHED
    INTERRUPTED


@cython.final
cdef class Brancher(Arena):
    cdef Tree tree
    cdef Relaxation relaxation
    cdef int count
    cdef readonly double best_value  # of the best point that this thread has found
    cdef double* best
    cdef double* value  # of the integer variables at the node's solution
    cdef signed char* side  # its working set
    cdef double* lower  # a box to work in
    cdef double* upper
    cdef double* gains  # by variable and direction: the sum of the gains for a unit, ...
    cdef double* trials  # ... and their number. A last pair is for all variables together.
    cdef double* score
    cdef double dropped  # the least bound of the parts that have been cut from the node's box
    cdef int chosen  # the variable to branch on, ...
    cdef double[2] child_bound  # ... and what is known of its children
    cdef long long solves, probes, next_dive, dive_interval, dives

    def __cinit__(self, Tree tree not None, Relaxation relaxation not None, Brancher teacher=None):
        """A teacher passes on its pseudo-costs."""
        cdef Py_ssize_t count = relaxation.count
        if (tree.width, tree.sides) != (count, relaxation.model.n + relaxation.model.m):
            raise ValueError("the tree is not of this relaxation's size")
        self.tree, self.relaxation, self.count = tree, relaxation, <int>count
        self.best_value = INFINITY
        self.best = self.doubles(9 * count + 4)
        self.value, self.lower, self.upper = self.best + count, self.best + 2 * count, self.best + 3 * count
        self.score, self.gains = self.best + 4 * count, self.best + 5 * count
        self.trials = self.gains + 2 * count + 2
        self.side = self.flags(tree.sides)
        self.dive_interval = FIRST_DIVE_INTERVAL
        if teacher is not None and teacher.count == count:
            copy(4 * count + 4, teacher.gains, self.gains)

    @property
    def best_point(self):
        """The integer variables' values there."""
        return np.frombuffer((<char*>self.best)[:self.count * sizeof(double)]).copy()

    def try_point(self, const double[::1] point not None):
        """Round these values of the integer variables, and offer the best point that has them."""
        if point.shape[0] != self.count:
            raise ValueError("the point is not of this relaxation's size")
        with nogil:
            self.try_rounded(&point[0] if self.count else NULL)

    def work(self, double seconds=INFINITY, long long nodes=-1):
        """Until the search is over or the control expires, or for so long, or until the tree has so many nodes.
        A plunge is always finished, so that the clock does not change the search."""
        cdef bint started = False
        cdef double end = rough_clock() + seconds
        cdef Node* node = NULL
        try:
            with nogil:
                while not self.relaxation.control.expired():
                    if node == NULL:
                        if started and (rough_clock() > end or 0 <= nodes <= self.tree.count):
                            break
                        node = self.tree.pop()
                        if node == NULL and self.tree.is_over():
                            break
                        if node != NULL:
                            self.relaxation.start_from(node.side)
                    if node != NULL:
                        node = self.expand(node)
                    started = True
        finally:
            if node != NULL:
                self.put_back(node)

    cdef int put_back(self, Node* node) except -1 nogil:
        cdef Node* again = self.tree.new_child(node)
        again.depth = node.depth
        memcpy(again.side, node.side, self.tree.sides)
        self.tree.push(again)
        self.tree.finish(node, INFINITY, 0)
        return 0

    cdef Node* expand(self, Node* node) except? NULL nogil:
        """Returns the child to go on with, if any."""
        cdef Verdict verdict = AGAIN
        self.dropped = INFINITY
        while verdict == AGAIN:
            verdict = self.examine(node)
        if self.dropped < INFINITY:
            self.tree.close_part(self.dropped)
        if verdict == INTERRUPTED:
            self.put_back(node)
            return NULL
        if verdict == FINISHED:
            self.tree.finish(node, node.bound, 1)
            return NULL
        return self.branch(node)

    cdef Verdict examine(self, Node* node) except? INTERRUPTED nogil:
        cdef double before = node.bound
        cdef int k, fractional = 0
        if not self.relaxation.propagate(node.lower, node.upper):
            node.bound = INFINITY
            return FINISHED
        cdef Outcome outcome = self.solve(node.lower, node.upper)
        if outcome == STOPPED:
            return INTERRUPTED
        node.bound = max(node.bound, self.relaxation.bound)
        if node.branching.variable >= 0 and outcome in (SOLVED, CUT_OFF):
            self.learn(node.branching, node.bound - before)
        node.branching.variable = -1
        if node.bound >= self.tree.find_cutoff():
            return FINISHED
        self.child_bound[0] = self.child_bound[1] = node.bound
        if outcome != SOLVED:  # it keeps its parent's bound, so the gap stays open unless smaller boxes can be solved
            memcpy(self.side, node.side, self.tree.sides)
            return self.choose_any(node)

        memcpy(self.side, self.relaxation.found.side, self.tree.sides)
        for k in range(self.count):
            self.value[k] = min(max(self.relaxation.found.point[self.relaxation.integers[k]], node.lower[k]),
                                node.upper[k])
            if is_fractional(self.value[k]):
                fractional += 1
        self.fix_by_multipliers(node)
        if fractional == 0:
            self.try_rounded(self.value)
            return FINISHED if node.bound >= self.tree.find_cutoff() else self.choose_nearly_whole(node)
        if self.solves >= self.next_dive:
            self.dive(node)
            return AGAIN
        return self.choose(node)

    cdef Outcome solve(self, const double* lower, const double* upper, bint estimating=False) except? STOPPED nogil:
        self.solves += 1
        return self.relaxation.solve(lower, upper, self.tree.find_cutoff(), estimating)

    cdef void fix_by_multipliers(self, Node* node) noexcept nogil:
        """By convexity, a step of d off a bound raises the objective by at least d times its multiplier."""
        cdef double z, steps, room = self.tree.find_cutoff() - self.relaxation.bound
        cdef int k
        for k in range(self.count):
            z = self.relaxation.found.multiplier[self.relaxation.integers[k]]
            if z != 0 and fabs(z) * (node.upper[k] - node.lower[k]) > room:
                steps = floor(room / fabs(z))
                self.dropped = min(self.dropped, self.relaxation.bound + fabs(z) * (steps + 1))
                if z < 0:
                    node.upper[k] = node.lower[k] + steps
                else:
                    node.lower[k] = node.upper[k] - steps

    # Incumbents

    cdef int try_rounded(self, const double* point) except -1 nogil:
        cdef int j, k
        for k in range(self.count):
            j = self.relaxation.integers[k]
            self.lower[k] = self.upper[k] = min(max(rint(point[k]), self.relaxation.root.lower[j]),
                                                self.relaxation.root.upper[j])
        if self.relaxation.solve(self.lower, self.upper, self.tree.incumbent) == SOLVED and self.tree.improve(
                self.relaxation.bound):
            self.best_value = self.relaxation.bound
            copy(self.count, self.lower, self.best)
        return 0

    cdef int dive(self, const Node* node) except -1 nogil:
        """Round one variable after another, and the other way if that fails. Dives take turns to round the one that
        is nearest to a whole number and the one that is nearest to the next, which suits a limit on a count."""
        cdef double* point = self.score
        cdef double before = self.tree.incumbent, old_lower, old_upper, distance, least
        cdef bint upward = self.dives % 2 == 0, up
        cdef int j, k, _
        self.dives += 1
        copy(self.count, node.lower, self.lower)
        copy(self.count, node.upper, self.upper)
        copy(self.count, self.value, point)
        for _ in range(2 * self.count + 1):
            j, least = -1, INFINITY
            for k in range(self.count):
                distance = ceil(point[k]) - point[k] if upward else fabs(rint(point[k]) - point[k])
                if is_fractional(point[k]) and distance < least:
                    j, least = k, distance
            if j < 0:
                self.try_rounded(point)
                break
            up = upward or rint(point[j]) > point[j]
            old_lower, old_upper = self.lower[j], self.upper[j]
            if self.solve_half(j, point[j], up) != SOLVED:
                self.lower[j], self.upper[j] = old_lower, old_upper
                if self.solve_half(j, point[j], not up) != SOLVED:
                    break
            for k in range(self.count):
                point[k] = self.relaxation.found.point[self.relaxation.integers[k]]
        if self.tree.incumbent == before and self.dives > 1:
            self.dive_interval *= 2
        self.next_dive = self.solves + (self.dive_interval if self.dives > 1 else 0)
        self.relaxation.start_from(self.side)
        return 0

    cdef Outcome solve_half(self, int k, double value, bint up, bint estimating=False) except? STOPPED nogil:
        """Of the box to work in, above or below this value. Propagation changes the box only if it succeeds."""
        if up:
            self.lower[k] = floor(value) + 1
        else:
            self.upper[k] = floor(value)
        if self.lower[k] > self.upper[k] or not self.relaxation.propagate(self.lower, self.upper):
            self.relaxation.bound = self.relaxation.estimate = INFINITY
            return FARKAS
        cdef Outcome outcome = self.solve(self.lower, self.upper, estimating)
        return CUT_OFF if outcome == SOLVED and self.relaxation.bound >= self.tree.find_cutoff() else outcome

    # Branching

    cdef void learn(self, Branching branching, double gain) noexcept nogil:
        cdef int own = 2 * branching.variable + branching.direction, common = 2 * self.count + branching.direction
        if isfinite(gain) and branching.distance > WHOLE:
            self.gains[own] += gain / branching.distance
            self.gains[common] += gain / branching.distance
            self.trials[own] += 1
            self.trials[common] += 1

    cdef double expected_gain(self, int k, int up) noexcept nogil:
        cdef int place = 2 * k + up if self.trials[2 * k + up] else 2 * self.count + up
        return distance_to(self.value[k], up) * (self.gains[place] / self.trials[place] if self.trials[place] else 1)

    cdef double rate(self, double down, double up) noexcept nogil:
        """The product rule."""
        cdef double trials = self.trials[2 * self.count] + self.trials[2 * self.count + 1]
        cdef double least = LEAST_GAIN * ((self.gains[2 * self.count] + self.gains[2 * self.count + 1]) / (trials or 1)
                                          or self.tree.floor)
        return max(down, least) * max(up, least)

    cdef Verdict choose(self, Node* node) except? INTERRUPTED nogil:
        cdef double[2] bound, gain
        cdef bint is_marked = False
        cdef double score, best_score = -1
        cdef int j, k, up, idle = 0
        for k in range(self.count):
            self.score[k] = (self.rate(self.expected_gain(k, 0), self.expected_gain(k, 1))
                             if is_fractional(self.value[k]) else -1)
        while idle < LOOKAHEAD:
            k = 0
            for j in range(self.count):
                k = j if self.score[j] > self.score[k] else k
            score, self.score[k] = self.score[k], -1
            if score < 0:
                break
            bound[0] = bound[1] = node.bound
            if (min(self.trials[2 * k], self.trials[2 * k + 1]) < RELIABLE
                    and self.probes < FREE_PROBES + PROBING_SHARE * self.solves):
                if not is_marked:
                    self.relaxation.mark()
                    is_marked = True
                for up in range(2):
                    gain[up] = self.probe(node, k, up)
                    bound[up] = max(self.relaxation.bound, node.bound)
                    if self.relaxation.control.expired():
                        return INTERRUPTED
                    if bound[up] >= self.tree.find_cutoff():  # only the other child is left
                        self.dropped = min(self.dropped, bound[up])
                        narrow(node, k, self.value[k], not up)
                        return AGAIN
                score = self.rate(gain[0], gain[1])
            idle += 1
            if score > best_score:
                best_score, self.chosen, idle = score, k, 0
                self.child_bound[0], self.child_bound[1] = bound[0], bound[1]
        return BRANCH

    cdef double probe(self, const Node* node, int k, int up) except? -INFINITY nogil:
        """An estimate of the gain in a child."""
        self.probes += 1
        copy(self.count, node.lower, self.lower)
        copy(self.count, node.upper, self.upper)
        self.solve_half(k, self.value[k], up, True)
        self.relaxation.return_to_mark(self.side)
        cdef double gain = max(self.relaxation.estimate - node.bound, 0)
        self.learn(Branching(k, up, distance_to(self.value[k], up)), gain)
        return gain

    cdef Verdict choose_nearly_whole(self, const Node* node) noexcept nogil:
        """Rounding has cost more than the gap, as where a large coefficient lets a flow through a shut valve."""
        cdef double deviation, most = 0
        cdef int k
        for k in range(self.count):
            deviation = fabs(self.value[k] - rint(self.value[k]))
            if deviation > most and node.lower[k] < self.value[k] < node.upper[k]:
                most, self.chosen = deviation, k
        return BRANCH if most else self.choose_any(node)

    cdef Verdict choose_any(self, const Node* node) noexcept nogil:
        cdef int k
        for k in range(self.count):
            if node.lower[k] < node.upper[k] and isfinite(node.upper[k] - node.lower[k]):
                self.chosen = k
                self.value[k] = floor((node.lower[k] + node.upper[k]) / 2) + 0.5
                return BRANCH
        return FINISHED

    cdef Node* branch(self, Node* node) except? NULL nogil:
        cdef int k = self.chosen, first = self.expected_gain(k, 1) < self.expected_gain(k, 0)
        self.tree.push(self.new_child(node, 1 - first))
        cdef Node* child = self.new_child(node, first)
        cdef double best = self.tree.best_waiting()
        if (child.bound - best > PLUNGING * (self.tree.find_cutoff() - best)
                or self.tree.count + 1 >= self.tree.node_limit):
            self.tree.push(child)
            self.tree.finish(node, INFINITY, 1)
            return NULL
        self.tree.continue_with(node, child)
        return child

    cdef Node* new_child(self, const Node* node, int up) except NULL nogil:
        cdef Node* child = self.tree.new_child(node)
        cdef int k = self.chosen
        narrow(child, k, self.value[k], up)
        memcpy(child.side, self.side, self.tree.sides)
        if self.child_bound[up] > node.bound:  # a probe has learnt from it already
            child.bound = self.child_bound[up]
        else:
            child.branching = Branching(k, up, distance_to(self.value[k], up))
        return child


cdef inline bint is_fractional(double value) noexcept nogil:
    return fabs(value - rint(value)) > WHOLE


cdef inline double distance_to(double value, int up) noexcept nogil:
    return floor(value) + 1 - value if up else value - floor(value)


cdef inline void narrow(Node* node, int k, double value, int up) noexcept nogil:
    if up:
        node.lower[k] = floor(value) + 1
    else:
        node.upper[k] = floor(value)

"""Vertex separators of a graph, by the multilevel scheme of Karypis and Kumar (1998).

The graph is halved again and again by merging neighbours. The coarsest is cut by growing one side from a seed,
and the cut is improved on the way back through the finer graphs. On regular meshes a level of a breadth-first
search is often lighter still (George and Liu, 1978), so both are tried.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from qpcore.support.memory cimport fill

cdef enum:
    COARSEST = 60  # nodes
    SEEDS = 4  # from which the coarsest graph is cut
    MOST_PASSES = 8  # of refinement, on one graph
    UPHILL_MOVES = 60  # at least, that may follow the best separator of a pass on the way to a better one
    SHUFFLED_RUN = 256  # nodes that are matched in a scrambled order: short enough to stay in the cache
    SCRAMBLE = 157  # odd, so that it permutes a run

cdef double HEAVIEST_SIDE = 0.6  # of the whole weight
cdef double LEAST_SHRINKING = 0.85  # a coarse graph with more of the nodes than this ends the coarsening


cdef int new_graph(Arena arena, Graph* graph, int nodes, int edges) except -1 nogil:
    graph.nodes = nodes
    graph.start = arena.ints(nodes + 1)
    graph.weight = arena.ints(nodes)
    graph.neighbour = arena.ints(edges)
    graph.edge_weight = arena.ints(edges)
    return 0


cdef int separate(const Graph* graph, signed char* side) except -1:
    cdef Separator separator = Separator(graph.nodes)
    with nogil:
        separator.cut_by_coarsening(graph, side)
        separator.offer_growth(graph, separator.far_node(graph), side, separator.cost())
    return 0


@cython.final
cdef class Separator(Arena):
    cdef int[3] load  # the weight of LEFT, RIGHT and SEPARATOR in the cut that was last refined
    cdef signed char* trial
    cdef int* queue  # of a search, or the nodes whose side a pass of refinement has changed
    cdef int* gain  # of a separator node: by how much its move would lighten the separator
    cdef int* heap  # of separator nodes, the greatest gain first
    cdef int* place  # of a node in the heap
    cdef int waiting  # in the heap

    def __cinit__(self, int nodes):
        self.trial = self.flags(nodes)
        self.queue = self.ints(2 * <Py_ssize_t>nodes)  # a pass moves a node at most twice
        self.gain = self.ints(nodes)
        self.heap = self.ints(nodes)
        self.place = self.ints(nodes)

    cdef double cost(self) noexcept nogil:
        """The ratio cut |S| / (|L| |R|), which weighs a lighter separator against a better balance."""
        cdef double product = <double>self.load[<int>LEFT] * self.load[<int>RIGHT]
        return self.load[<int>SEPARATOR] / product if product else INFINITY

    cdef int cut_by_coarsening(self, const Graph* graph, signed char* side) except -1 nogil:
        cdef Graph coarse
        cdef int* merged = NULL
        cdef int i
        cdef double least = INFINITY
        if graph.nodes > COARSEST:
            merged = self.coarsen(graph, &coarse)
        if merged == NULL or coarse.nodes > LEAST_SHRINKING * graph.nodes:
            memset(side, SEPARATOR, graph.nodes)
            for i in range(SEEDS):
                least = self.offer_growth(graph, graph.nodes // SEEDS * i, side, least)
        else:
            self.cut_by_coarsening(&coarse, side)
            memcpy(self.trial, side, coarse.nodes)
            for i in range(graph.nodes):
                side[i] = self.trial[merged[i]]
        self.refine(graph, side)
        return 0

    cdef int* coarsen(self, const Graph* graph, Graph* coarse) except NULL nogil:
        """Merge each node with the free neighbour across its heaviest edge. Returns each node's coarse node."""
        cdef int* merged = self.ints(graph.nodes)
        cdef int* mate = self.gain
        cdef int* slot = self.place  # of a coarse neighbour, in the list that is being written
        cdef int i, j, k, e, member, heaviest, nodes = 0, edges = 0
        fill(graph.nodes, mate, -1)
        for k in range(graph.nodes + SHUFFLED_RUN):
            i = k - k % SHUFFLED_RUN + k % SHUFFLED_RUN * SCRAMBLE % SHUFFLED_RUN
            if i < graph.nodes and mate[i] < 0:
                mate[i] = i
                heaviest = 0
                for e in range(graph.start[i], graph.start[i + 1]):
                    if mate[graph.neighbour[e]] < 0 and graph.edge_weight[e] > heaviest:
                        heaviest = graph.edge_weight[e]
                        mate[i] = graph.neighbour[e]
                mate[mate[i]] = i
        for i in range(graph.nodes):
            if mate[i] >= i:
                merged[i] = merged[mate[i]] = nodes
                nodes += 1

        new_graph(self, coarse, nodes, graph.start[graph.nodes])
        fill(nodes, slot, -1)
        for i in range(graph.nodes):
            if mate[i] < i:
                continue
            for k in range(1 if mate[i] == i else 2):
                member = mate[i] if k else i
                coarse.weight[merged[i]] += graph.weight[member]
                for e in range(graph.start[member], graph.start[member + 1]):
                    j = merged[graph.neighbour[e]]
                    if j == merged[i]:
                        continue
                    if slot[j] < coarse.start[merged[i]]:
                        slot[j] = edges
                        coarse.neighbour[edges] = j
                        edges += 1
                    coarse.edge_weight[slot[j]] += graph.edge_weight[e]
            coarse.start[merged[i] + 1] = edges
        return merged

    cdef int far_node(self, const Graph* graph) noexcept nogil:
        """One end of a nearly longest shortest path: the last node of a search from the last node of a search."""
        return self.grow(graph, self.grow(graph, 0, INFINITY), INFINITY)

    cdef int grow(self, const Graph* graph, int seed, double wanted) noexcept nogil:
        """Search breadth first until the LEFT side of `trial` and half of its front, the separator, weigh `wanted`.
        Returns the node that was reached last."""
        cdef signed char* side = self.trial
        cdef int i, e, head = 0, tail = 0, unseen = 0
        cdef double reached = 0
        memset(side, RIGHT, graph.nodes)
        while reached < wanted and head < graph.nodes:
            if head == tail:  # begin, or go on in another component
                while side[seed] != RIGHT:
                    seed = unseen
                    unseen += 1
                self.queue[tail] = seed
                tail += 1
                reached += 0.5 * graph.weight[seed]
            i = self.queue[head]
            head += 1
            side[i] = LEFT
            reached += 0.5 * graph.weight[i]
            for e in range(graph.start[i], graph.start[i + 1]):
                if side[graph.neighbour[e]] == RIGHT:
                    side[graph.neighbour[e]] = SEPARATOR
                    self.queue[tail] = graph.neighbour[e]
                    tail += 1
                    reached += 0.5 * graph.weight[graph.neighbour[e]]
        return self.queue[tail - 1]

    cdef double offer_growth(self, const Graph* graph, int seed, signed char* side, double least) noexcept nogil:
        """Replace `side` by a cut that is grown from the seed, if it costs less than `least`. Returns the lesser."""
        cdef int i, whole = 0
        for i in range(graph.nodes):
            whole += graph.weight[i]
        self.grow(graph, seed, 0.5 * whole)
        self.refine(graph, self.trial)
        if self.cost() < least:
            memcpy(side, self.trial, graph.nodes)
        return min(self.cost(), least)

    cdef void refine(self, const Graph* graph, signed char* side) noexcept nogil:
        """Push the separator to either side in turn, until neither helps."""
        cdef int i, _, toward, failures = 0
        memset(self.load, 0, sizeof(self.load))
        for i in range(graph.nodes):
            self.load[side[i]] += graph.weight[i]
        toward = LEFT if self.load[<int>LEFT] < self.load[<int>RIGHT] else RIGHT
        for _ in range(MOST_PASSES):
            failures = 0 if self.enlarge_side(graph, side, toward) else failures + 1
            if failures == 2:
                break
            toward = 1 - toward

    cdef bint enlarge_side(self, const Graph* graph, signed char* side, int toward) noexcept nogil:
        """A pass of Fiduccia and Mattheyses (1982). A separator node that joins one side pulls its neighbours on
        the other into the separator. The best move is made even if it loses; what follows the best state is
        undone. Returns whether that state is a new one."""
        cdef int i, e, other = 1 - toward, changes = 0, kept = 0, uphill = 0
        cdef int* load = self.load
        cdef double heaviest = HEAVIEST_SIDE * (load[0] + load[1] + load[2]), least = self.cost()
        self.waiting = 0
        for i in range(graph.nodes):
            if side[i] == SEPARATOR:
                self.enqueue(graph, side, i, other)
        cdef int most_uphill = max(<int>UPHILL_MOVES, self.waiting // 2)  # a wide front has to move as a whole
        while self.waiting and uphill < most_uphill:
            i = self.take_best()
            if load[toward] + graph.weight[i] > heaviest:
                break
            self.move(graph, side, i, toward)
            self.queue[changes] = i
            changes += 1
            for e in range(graph.start[i], graph.start[i + 1]):
                if side[graph.neighbour[e]] == other:
                    self.move(graph, side, graph.neighbour[e], SEPARATOR)
                    self.relieve_neighbours(graph, side, graph.neighbour[e])
                    self.enqueue(graph, side, graph.neighbour[e], other)
                    self.queue[changes] = graph.neighbour[e]
                    changes += 1
            uphill += 1
            if self.cost() < least:
                least = self.cost()
                kept = changes
                uphill = 0
        for e in range(changes - 1, kept - 1, -1):
            i = self.queue[e]
            self.move(graph, side, i, other if side[i] == SEPARATOR else <int>SEPARATOR)
        return kept > 0

    cdef inline void move(self, const Graph* graph, signed char* side, int i, int to) noexcept nogil:
        self.load[side[i]] -= graph.weight[i]
        self.load[to] += graph.weight[i]
        side[i] = to

    cdef inline void relieve_neighbours(self, const Graph* graph, const signed char* side, int i) noexcept nogil:
        """Node i has entered the separator, so its neighbours there no longer have to pull it in."""
        cdef int e, j
        for e in range(graph.start[i], graph.start[i + 1]):
            j = graph.neighbour[e]
            if side[j] == SEPARATOR:
                self.gain[j] += graph.weight[i]
                self.sift_up(j, self.place[j])

    cdef inline void enqueue(self, const Graph* graph, const signed char* side, int i, int other) noexcept nogil:
        cdef int e, gain = graph.weight[i]
        for e in range(graph.start[i], graph.start[i + 1]):
            gain -= graph.weight[graph.neighbour[e]] if side[graph.neighbour[e]] == other else 0
        self.gain[i] = gain
        self.sift_up(i, self.waiting)
        self.waiting += 1

    cdef inline void sift_up(self, int i, int at) noexcept nogil:
        """Among equal gains the latest goes first, which keeps a run of moves in one place."""
        while at > 0 and self.gain[self.heap[(at - 1) // 2]] <= self.gain[i]:
            self.heap[at] = self.heap[(at - 1) // 2]
            self.place[self.heap[at]] = at
            at = (at - 1) // 2
        self.heap[at] = i
        self.place[i] = at

    cdef inline int take_best(self) noexcept nogil:
        self.waiting -= 1
        cdef int best = self.heap[0], last = self.heap[self.waiting], at = 0, child = 1
        while child < self.waiting:
            if child + 1 < self.waiting and self.gain[self.heap[child + 1]] > self.gain[self.heap[child]]:
                child += 1
            if self.gain[self.heap[child]] <= self.gain[last]:
                break
            self.heap[at] = self.heap[child]
            self.place[self.heap[at]] = at
            at = child
            child = 2 * at + 1
        self.heap[at] = last
        self.place[last] = at
        return best

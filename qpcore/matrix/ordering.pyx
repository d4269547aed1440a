"""Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).

Elimination is simulated on a quotient graph. An eliminated node becomes an element, which stands
for the clique among its neighbours. Variables with the same neighbours merge into one with their
total weight. A variable's list holds its elements first and then its neighbouring variables.
"""

cimport cython
from libc.math cimport sqrt

from qpcore.matrix.sparse cimport entries, line_length
from qpcore.support.memory cimport Arena, fill

# A node is dense if its neighbours, beyond DENSE_BASE, number more than DENSE * sqrt(nodes), or less than that if they
# are also far more than the average. Updating its long list would cost more than the whole ordering otherwise does.
cdef int DENSE_BASE = 16
cdef double DENSE = 6
cdef double OUTSTANDING_DENSE = 2
cdef double OUTSTANDING = 40  # times the average


cdef bint is_dense_node(const Compressed* graph, int i) noexcept nogil:
    cdef double excess = line_length(graph, i) - DENSE_BASE
    cdef bint outstanding = excess * graph.lines > OUTSTANDING * entries(graph)
    return excess > 0 and excess > (OUTSTANDING_DENSE if outstanding else DENSE) * sqrt(graph.lines)


cdef int minimum_degree(const Compressed* graph, const int* group, const int* stage, int* order,
                        Control control) except -1:
    cdef QuotientGraph quotient = QuotientGraph(graph.lines, entries(graph))
    cdef int steps = 0
    with nogil:
        quotient.load(graph, group, stage, order)
        while quotient.remaining > 0:
            quotient.eliminate(quotient.least_connected())
            steps += 1
            if steps % 256 == 0 and control.expired():
                break
    return quotient.remaining == 0


cdef struct Node:
    Py_ssize_t start  # of its list in the pool
    int length
    int elements  # how many of a variable's list are elements
    int weight  # of a variable; 0 once merged or eliminated; negated while in the new element
    int degree  # a variable's approximate degree, or an element's weight; -1 for an absorbed element
    int outside  # an element's weight outside the new element, if `seen` is this step
    int seen
    int next  # in a degree list, or in a hash bucket
    int previous  # in a degree list, or the bucket's number
    int follower  # chain of the variables merged into this one
    int last_follower
    int stage  # a variable is in a degree list only from this stage on


@cython.final
cdef class QuotientGraph(Arena):
    cdef int size, remaining, least, placed, stamp, stage
    cdef Node* node
    cdef int* pool
    cdef Py_ssize_t used, capacity
    cdef int* by_degree
    cdef int* bucket
    cdef int* mark
    cdef int* order

    def __cinit__(self, int size, Py_ssize_t edges):
        self.size = size
        self.capacity = edges + edges // 4 + 2 * <Py_ssize_t>size
        self.node = <Node*>self.allocate(size * sizeof(Node))
        self.pool = self.ints(self.capacity)
        self.by_degree = self.ints(size + 1)
        self.bucket = self.ints(size)
        self.mark = self.ints(size)

    cdef void load(self, const Compressed* graph, const int* group, const int* stage, int* order) noexcept nogil:
        cdef int i, last = self.size
        self.order = order
        fill(self.size + 1, self.by_degree, -1)
        fill(self.size, self.bucket, -1)
        for i in range(self.size):
            self.node[i].follower = -1
            self.node[i].last_follower = i
            self.node[i].stage = stage[i] if stage != NULL else 0
        for i in range(self.size):
            if group != NULL and group[i] >= 0:
                if group[i] != i:
                    self.follow(group[i], i)
            elif is_dense_node(graph, i):
                last -= 1
                order[last] = i
            else:
                self.node[i].weight = 1
                self.remaining += 1
        for i in range(self.size):
            if group != NULL and group[i] == i:
                self.load_element(graph, i)
        for i in range(self.size):
            if self.node[i].weight:
                self.load_variable(graph, group, i)

    cdef void load_element(self, const Compressed* graph, int element) noexcept nogil:
        cdef Node* node = self.node + element
        cdef int e, j, member = element
        self.stamp += 1
        node.start = self.used
        while member >= 0:
            for e in range(graph.start[member], graph.start[member + 1]):
                j = graph.index[e]
                if self.node[j].weight and self.mark[j] != self.stamp:
                    self.mark[j] = self.stamp
                    self.append(j)
            member = self.node[member].follower
        node.length = node.degree = <int>(self.used - node.start)
        self.place(element)

    cdef void load_variable(self, const Compressed* graph, const int* group, int i) noexcept nogil:
        cdef Node* node = self.node + i
        cdef int e, element
        cdef Py_ssize_t degree = 0
        self.stamp += 1
        node.start = self.used
        if group != NULL:
            for e in range(graph.start[i], graph.start[i + 1]):
                element = group[graph.index[e]]
                if element >= 0 and self.mark[element] != self.stamp and self.node[element].degree > 1:
                    self.mark[element] = self.stamp
                    self.append(element)
                    degree += self.node[element].degree - 1
        node.elements = <int>(self.used - node.start)
        for e in range(graph.start[i], graph.start[i + 1]):
            if self.node[graph.index[e]].weight:
                self.append(graph.index[e])
                degree += 1
        node.length = <int>(self.used - node.start)
        self.enlist(i, <int>min(degree, self.remaining - 1))

    cdef inline void append(self, int entry) noexcept nogil:
        self.pool[self.used] = entry
        self.used += 1

    cdef inline void follow(self, int leader, int i) noexcept nogil:
        self.node[self.node[leader].last_follower].follower = i
        self.node[leader].last_follower = self.node[i].last_follower

    cdef inline void place(self, int i) noexcept nogil:
        while i >= 0:
            self.order[self.placed] = i
            self.placed += 1
            i = self.node[i].follower

    cdef inline void enlist(self, int i, int degree) noexcept nogil:
        cdef int first = self.by_degree[degree]
        self.node[i].degree = degree
        if self.node[i].stage > self.stage:
            return
        self.node[i].next = first
        self.node[i].previous = -1
        if first >= 0:
            self.node[first].previous = i
        self.by_degree[degree] = i
        self.least = min(self.least, degree)

    cdef inline void delist(self, int i) noexcept nogil:
        cdef Node* node = self.node + i
        if node.stage > self.stage:
            return
        if node.next >= 0:
            self.node[node.next].previous = node.previous
        if node.previous >= 0:
            self.node[node.previous].next = node.next
        else:
            self.by_degree[node.degree] = node.next

    cdef int least_connected(self) noexcept nogil:
        while self.by_degree[self.least] < 0:
            self.least += 1
            if self.least > self.size:
                self.open_next_stage()
        return self.by_degree[self.least]

    cdef void open_next_stage(self) noexcept nogil:
        cdef int i
        self.stage += 1
        self.least = self.size
        for i in range(self.size):
            if self.node[i].weight and self.node[i].stage == self.stage:
                self.enlist(i, self.node[i].degree)

    cdef int eliminate(self, int pivot) except -1 nogil:
        if self.used + self.remaining > self.capacity:
            self.capacity += self.capacity // 2 + self.remaining
            self.pool = <int*>self.enlarge(self.pool, self.capacity * sizeof(int))
        self.form_element(pivot)
        self.measure_elements(pivot)
        self.update_lists(pivot)
        self.merge_twins(pivot)
        self.finish_degrees(pivot)
        self.place(pivot)
        return 0

    cdef inline void collect(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t e
        cdef int i
        for e in range(start, end):
            i = self.pool[e]
            if self.node[i].weight > 0:
                self.node[i].weight = -self.node[i].weight
                self.delist(i)
                self.append(i)

    cdef void form_element(self, int pivot) noexcept nogil:
        """The pivot's neighbours, direct or through elements, which it absorbs."""
        cdef Node* node = self.node + pivot
        cdef Node* element
        cdef Py_ssize_t e, start = self.used
        self.delist(pivot)
        self.remaining -= node.weight
        node.weight = 0
        for e in range(node.start, node.start + node.elements):
            element = self.node + self.pool[e]
            if element.degree >= 0:
                self.collect(element.start, element.start + element.length)
                element.degree = -1
        self.collect(node.start + node.elements, node.start + node.length)
        node.start = start
        node.length = <int>(self.used - start)

    cdef void measure_elements(self, int pivot) noexcept nogil:
        cdef Node* variable
        cdef Node* element
        cdef Py_ssize_t k, e
        for k in range(self.node[pivot].start, self.used):
            variable = self.node + self.pool[k]
            for e in range(variable.start, variable.start + variable.elements):
                element = self.node + self.pool[e]
                if element.seen != pivot + 1:
                    element.seen = pivot + 1
                    element.outside = element.degree
                element.outside += variable.weight

    cdef void update_lists(self, int pivot) noexcept nogil:
        """Prune each neighbour's list, put the new element in it, and hash what is left."""
        cdef Node* variable
        cdef Node* other
        cdef int* pool = self.pool
        cdef Py_ssize_t k, e, kept, first_variable, degree
        cdef unsigned int code
        cdef int i
        for k in range(self.node[pivot].start, self.used):
            i = pool[k]
            variable = self.node + i
            kept = variable.start
            degree = 0
            code = 0
            for e in range(variable.start, variable.start + variable.elements):
                other = self.node + pool[e]
                if other.outside > 0:
                    degree += other.outside
                    code += <unsigned int>pool[e]
                    pool[kept] = pool[e]
                    kept += 1
                else:
                    other.degree = -1  # absorbed already, or wholly inside the new element
            first_variable = kept
            for e in range(variable.start + variable.elements, variable.start + variable.length):
                if self.node[pool[e]].weight > 0:
                    degree += self.node[pool[e]].weight
                    code += <unsigned int>pool[e]
                    pool[kept] = pool[e]
                    kept += 1
            if degree == 0:  # nothing outside the new element: it goes with the pivot, at no fill
                self.remaining += variable.weight
                variable.weight = 0
                self.follow(pivot, i)
                continue
            pool[kept] = pool[first_variable]  # there is room: the pivot or an element has gone
            pool[first_variable] = pivot
            variable.elements = <int>(first_variable - variable.start) + 1
            variable.length = <int>(kept - variable.start) + 1
            variable.degree = <int>min(degree, variable.degree)
            variable.previous = code % <unsigned int>self.size
            variable.next = self.bucket[variable.previous]
            self.bucket[variable.previous] = i

    cdef void merge_twins(self, int pivot) noexcept nogil:
        cdef Py_ssize_t k
        cdef int i, j
        for k in range(self.node[pivot].start, self.used):
            if self.node[self.pool[k]].weight == 0:
                continue
            i = self.bucket[self.node[self.pool[k]].previous]
            self.bucket[self.node[self.pool[k]].previous] = -1
            while i >= 0 and self.node[i].next >= 0:
                if self.node[i].weight:
                    self.mark_list(i)
                    j = self.node[i].next
                    while j >= 0:
                        if self.node[j].weight and self.has_marked_list(j, self.node[i].length):
                            self.node[i].weight += self.node[j].weight
                            self.node[i].stage = min(self.node[i].stage, self.node[j].stage)
                            self.node[j].weight = 0
                            self.follow(i, j)
                        j = self.node[j].next
                i = self.node[i].next

    cdef inline void mark_list(self, int i) noexcept nogil:
        cdef Py_ssize_t e
        if self.stamp > 2000000000:
            fill(self.size, self.mark, 0)
            self.stamp = 0
        self.stamp += 1
        for e in range(self.node[i].start, self.node[i].start + self.node[i].length):
            self.mark[self.pool[e]] = self.stamp

    cdef inline bint has_marked_list(self, int j, int length) noexcept nogil:
        cdef Py_ssize_t e
        if self.node[j].length != length:
            return False
        for e in range(self.node[j].start, self.node[j].start + length):
            if self.mark[self.pool[e]] != self.stamp:
                return False
        return True

    cdef void finish_degrees(self, int pivot) noexcept nogil:
        cdef Node* element = self.node + pivot
        cdef Node* variable
        cdef Py_ssize_t k, end = self.used
        element.degree = 0
        self.used = element.start
        for k in range(element.start, end):
            variable = self.node + self.pool[k]
            if variable.weight:
                variable.weight = -variable.weight
                element.degree += variable.weight
                self.append(self.pool[k])
        element.length = <int>(self.used - element.start)
        for k in range(element.start, self.used):
            variable = self.node + self.pool[k]
            self.enlist(self.pool[k], min(variable.degree + element.degree, self.remaining) - variable.weight)

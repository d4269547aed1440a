"""Symbolic analysis for the sparse LDL' factorization."""

cimport cython

from qpcore.matrix.dissection cimport nested_dissection
from qpcore.matrix.ordering cimport minimum_degree
from qpcore.matrix.sparse cimport entries, new_compressed
from qpcore.support.memory cimport fill

cdef enum:
    LEAST_BLOCK_HEIGHT = 14  # a lower panel gains nothing from dense kernels
    NARROW = 16

# Dissection takes as long, for each entry of the matrix, as half this many operations of a factorization do.
# Where it helps, it saves about half of them.
cdef double WORTH_DISSECTING = 1e5
cdef double MOST_FILL = 0.2  # a graph whose L is fuller than this has no small separators


cdef inline double trapezoid(double width, double below) noexcept nogil:
    return width * (below + (width - 1) / 2)


cdef inline bint worth_merging(int width, int below, double nonzeros) noexcept nogil:
    """Whether a panel's explicit zeros cost less than the dense kernels gain."""
    cdef double stored = trapezoid(width, below)
    if width > WIDEST_SUPERNODE or width + below < LEAST_BLOCK_HEIGHT:
        return False
    return stored - nonzeros <= stored * (0.3 if width <= NARROW else 0.08)


@cython.final
cdef class Symbolic(Arena):
    cdef int analyze(self, const Compressed* matrix, const int* group, int factorizations, Control control) except -1:
        self.size = matrix.lines
        if not self.choose_order(matrix, group, factorizations, control):
            return False
        self.nonzeros = self.tree.nonzeros
        self.operations = self.tree.operations
        self.order = self.tree.order
        self.position = self.tree.position
        self.parent = self.tree.parent
        self.count = self.tree.count
        with nogil:
            self.supernode_of = self.ints(self.size)
            self.hoist_short_columns()
            new_compressed(self, &self.lower, self.size, entries(matrix) // 2)
            self.permute(matrix)
            self.partition()
            self.list_rows(matrix)
        return True

    cdef int choose_order(self, const Compressed* matrix, const int* group, int factorizations,
                          Control control) except -1:
        """By minimum degree, or by nested dissection if that can pay and predicts less work."""
        self.tree = EliminationTree(self.size)
        if not minimum_degree(matrix, group, NULL, self.tree.order, control):
            return False
        with nogil:
            self.tree.build(matrix)
        cdef double full = <double>self.size * self.size / 2
        if (self.tree.operations * factorizations < WORTH_DISSECTING * (<double>entries(matrix) + self.size)
                or self.tree.nonzeros > MOST_FILL * full):
            return True
        cdef EliminationTree dissected = EliminationTree(self.size)
        if not nested_dissection(matrix, group, dissected.order, control):
            return False
        with nogil:
            dissected.build(matrix)
        self.dissected = dissected.operations < self.tree.operations
        if self.dissected:
            self.tree = dissected
        return True

    cdef int hoist_short_columns(self) except -1 nogil:
        """Move the subtrees of short columns to the front. That changes no fill, and brings together tall
        siblings that they stood between, so that `partition` can make panels of them."""
        cdef int* new = self.ints(self.size)
        cdef int k, behind = 0, placed = 0
        for k in range(self.size):  # new[k] is 1 for a column that stays behind
            new[k] |= self.count[k] + 1 >= LEAST_BLOCK_HEIGHT
            behind += not new[k]
            if self.parent[k] >= 0:
                new[self.parent[k]] |= new[k]
        for k in range(self.size):
            if new[k]:
                new[k] = behind
                behind += 1
            else:
                new[k] = placed
                placed += 1
        self.tree.renumber(new)
        self.discard(new)
        return 0

    cdef void permute(self, const Compressed* matrix) noexcept nogil:
        cdef int k, e, kept = 0
        for k in range(self.size):
            for e in range(matrix.start[self.order[k]], matrix.start[self.order[k] + 1]):
                if self.position[matrix.index[e]] > k:
                    if self.lower.index != NULL:
                        self.lower.index[kept] = self.position[matrix.index[e]]
                    self.lower.value[kept] = matrix.value[e]
                    kept += 1
            self.lower.start[k + 1] = kept

    cdef int partition(self) except -1 nogil:
        """Group columns whose patterns nest, then merge groups where that adds few zeros.

        A group merges with the children before it. It also merges with the siblings before it, if
        all are nearly as tall as their parent: that turns the many rank-one updates of a
        range-space factorization with dense rows into matrix products.
        """
        cdef Supernode* nodes = <Supernode*>self.allocate((self.size + 1) * sizeof(Supernode))
        cdef double* filled = self.doubles(self.size + 1)
        cdef int first, above, below, top = 0, end = 0
        cdef double nonzeros
        while end < self.size:
            first = end
            end += 1
            while (end < self.size and self.parent[end - 1] == end and end - first < WIDEST_SUPERNODE
                   and self.count[end - 1] == self.count[end] + 1):
                end += 1
            if self.count[first] + 1 < LEAST_BLOCK_HEIGHT:
                end = first + 1
            below = self.count[end - 1]
            nonzeros = trapezoid(end - first, below)
            while top > 0 and first > 0:
                above = self.parent[first - 1]
                if first <= above < end:
                    if not worth_merging(end - nodes[top - 1].first, below, nonzeros + filled[top - 1]):
                        break
                elif above >= end and above == self.parent[end - 1] and end - nodes[top - 1].first <= NARROW:
                    if not worth_merging(end - nodes[top - 1].first, self.count[above] + 1,
                                         nonzeros + filled[top - 1]):
                        break
                    below = self.count[above] + 1
                else:
                    break
                top -= 1
                first = nodes[top].first
                nonzeros += filled[top]
            nodes[top].first = first
            nodes[top].width = end - first
            nodes[top].height = end - first + below
            filled[top] = nonzeros
            top += 1
        self.discard(filled)
        self.supernode = <Supernode*>self.enlarge(nodes, top * sizeof(Supernode))
        self.supernodes = top
        return 0

    cdef int list_rows(self, const Compressed* matrix) except -1 nogil:
        """Append each row to the supernodes on its paths. Heights so far are upper bounds."""
        cdef Py_ssize_t total = 0
        cdef Supernode* node
        cdef int s, k, e, own
        cdef int* above = self.count
        cdef int* seen = self.ints(self.supernodes)
        for s in range(self.supernodes):
            node = self.supernode + s
            node.rows = total
            total += node.height
            fill(node.width, self.supernode_of + node.first, s)
        self.rows = self.ints(total)
        for s in range(self.supernodes):
            node = self.supernode + s
            k = self.parent[node.first + node.width - 1]
            above[s] = self.supernode_of[k] if k >= 0 else self.supernodes
            node.height = 0
        for k in range(self.size):
            own = self.supernode_of[k]
            node = self.supernode + own
            self.rows[node.rows + node.height] = k
            node.height += 1
            for e in range(matrix.start[self.order[k]], matrix.start[self.order[k] + 1]):
                s = self.supernode_of[self.position[matrix.index[e]]]
                while s < own and seen[s] != k:
                    seen[s] = k
                    node = self.supernode + s
                    self.rows[node.rows + node.height] = k
                    node.height += 1
                    s = above[s]
        for s in range(self.supernodes):
            node = self.supernode + s
            node.values = self.storage
            self.storage += <Py_ssize_t>node.height * node.width
            self.tallest = max(self.tallest, node.height)
        self.discard(seen)
        return 0

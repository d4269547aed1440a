"""Symbolic analysis for the sparse LDL' factorization."""

cimport cython

from qpcore.matrix.ordering cimport minimum_degree
from qpcore.matrix.sparse cimport entries, new_compressed
from qpcore.support.memory cimport fill

cdef enum:
    LEAST_BLOCK_HEIGHT = 14  # a lower panel gains nothing from dense kernels
    NARROW = 16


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
    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        cdef int size = matrix.lines
        cdef bint finished
        self.size = size
        self.order = self.ints(size)
        self.position = self.ints(size)
        self.supernode_of = self.ints(size)
        self.parent = self.ints(size)
        self.count = self.ints(size)
        if not minimum_degree(matrix, group, self.order, control):
            return False
        with nogil:
            self.find_tree(matrix)
            self.postorder()
            finished = self.count_columns(matrix, control)
            if finished:
                self.hoist_short_columns()
                new_compressed(self, &self.lower, size, entries(matrix) // 2)
                self.permute(matrix)
                self.partition()
                self.list_rows(matrix)
        self.discard(self.parent)
        self.discard(self.count)
        return finished

    cdef void find_tree(self, const Compressed* matrix) noexcept nogil:
        """Liu's algorithm for the elimination tree."""
        cdef int* ancestor = self.count
        cdef int k, e, j, above
        for k in range(self.size):
            self.position[self.order[k]] = k
        for k in range(self.size):
            self.parent[k] = ancestor[k] = -1
            for e in range(matrix.start[self.order[k]], matrix.start[self.order[k] + 1]):
                j = self.position[matrix.index[e]]
                while 0 <= j < k:
                    above = ancestor[j]
                    ancestor[j] = k
                    if above < 0:
                        self.parent[j] = k
                    j = above

    cdef int postorder(self) except -1 nogil:
        """Renumber so that each subtree is contiguous. Children keep their order."""
        cdef int* subtree = self.count
        cdef int* free_end = self.ints(self.size + 1)  # by parent + 1: the end of its unassigned range
        cdef int* new = self.supernode_of
        cdef int k
        fill(self.size, subtree, 1)
        for k in range(self.size):
            if self.parent[k] >= 0:
                subtree[self.parent[k]] += subtree[k]
        free_end[0] = self.size
        for k in range(self.size - 1, -1, -1):
            new[k] = free_end[k + 1] = free_end[self.parent[k] + 1] - 1
            free_end[self.parent[k] + 1] -= subtree[k]
        for k in range(self.size):
            self.position[self.order[k]] = new[k]
            free_end[new[k]] = new[self.parent[k]] if self.parent[k] >= 0 else -1
        for k in range(self.size):
            self.order[self.position[k]] = k
            self.parent[k] = free_end[k]
        self.discard(free_end)
        return 0

    cdef bint count_columns(self, const Compressed* matrix, Control control) noexcept nogil:
        """Row k of L is the union of the tree's paths from the entries of row k up to k."""
        cdef int* seen = self.supernode_of
        cdef int k, e, j
        fill(self.size, self.count, 0)
        for k in range(self.size):
            seen[k] = k
            for e in range(matrix.start[self.order[k]], matrix.start[self.order[k] + 1]):
                j = self.position[matrix.index[e]]
                while j < k and seen[j] != k:
                    seen[j] = k
                    self.count[j] += 1
                    j = self.parent[j]
            if k % 512 == 511 and control.expired():
                return False
        for k in range(self.size):
            self.nonzeros += self.count[k]
            self.operations += <double>self.count[k] * self.count[k]
        return True

    cdef int hoist_short_columns(self) except -1 nogil:
        """Move the subtrees of short columns to the front. That changes no fill, and brings together tall
        siblings that they stood between, so that `partition` can make panels of them."""
        cdef int* new = self.ints(3 * <Py_ssize_t>self.size)
        cdef int* parent = new + self.size
        cdef int* count = parent + self.size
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
        for k in range(self.size):
            self.position[self.order[k]] = new[k]
            parent[new[k]] = new[self.parent[k]] if self.parent[k] >= 0 else -1
            count[new[k]] = self.count[k]
        for k in range(self.size):
            self.order[self.position[k]] = k
            self.parent[k] = parent[k]
            self.count[k] = count[k]
        self.discard(new)
        return 0

    cdef void permute(self, const Compressed* matrix) noexcept nogil:
        cdef int k, e, kept = 0
        for k in range(self.size):
            for e in range(matrix.start[self.order[k]], matrix.start[self.order[k] + 1]):
                if self.position[matrix.index[e]] > k:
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

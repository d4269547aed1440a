"""The tree of every search: over integers, over a nonconvex box, or both."""

cimport cython
from cpython.pythread cimport PyThread_allocate_lock, PyThread_free_lock
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from qpcore.support.memory cimport copy

import numpy as np

from qpcore.search.node import Node as PythonNode


cdef extern from "Python.h" nogil:
    void* calloc "PyMem_RawCalloc"(size_t count, size_t size) noexcept
    void free "PyMem_RawFree"(void* base) noexcept
    int acquire "PyThread_acquire_lock"(PyThread_type_lock lock, int wait) noexcept
    int acquire_within "PyThread_acquire_lock_timed"(PyThread_type_lock lock, long long microseconds, int) noexcept
    void release "PyThread_release_lock"(PyThread_type_lock lock) noexcept


cdef double INSIDE_GAP = 0.999  # of the gap, so that rounding cannot leave the final one just too wide

cdef enum:
    MOST_BYTES = 1 << 28  # of the open nodes, and as much again of their relaxations; further ones start cold
    PAUSE = 100  # microseconds that a thread without a node waits before it looks again


cdef inline bint comes_first(const Node* one, const Node* other) noexcept nogil:
    return one.bound < other.bound or (one.bound == other.bound and one.depth > other.depth)


cdef void free_node(Node* node) noexcept nogil:
    if node.warm != NULL:
        with gil:
            Py_XDECREF(node.warm)
    free(node)


@cython.final
cdef class Tree:
    def __cinit__(self, int width, int sides, double gap, double floor, double incumbent=INFINITY, node_limit=None,
                  size_t most_bytes=MOST_BYTES):
        self.width, self.sides, self.gap, self.floor, self.incumbent = width, sides, gap, floor, incumbent
        self.node_limit = LLONG_MAX if node_limit is None else min(node_limit, LLONG_MAX)
        self.closed = INFINITY
        self.most_waiting = most_bytes // (sizeof(Node) + 2 * sizeof(double) * width + sides)
        self.lock, self.pause = PyThread_allocate_lock(), PyThread_allocate_lock()
        if self.lock == NULL or self.pause == NULL:
            raise MemoryError("activeqp could not allocate a lock")
        acquire(self.pause, True)

    def __dealloc__(self):
        cdef Node* node
        while (node := self.pop_any()) != NULL:
            free_node(node)
        while (node := self.busy) != NULL:
            self.busy = node.next
            free_node(node)
        free(self.heap)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)
        if self.pause != NULL:
            PyThread_free_lock(self.pause)

    cdef double find_cutoff(self) noexcept nogil:
        cdef double incumbent = self.incumbent
        if fabs(incumbent) == INFINITY:
            return incumbent
        return incumbent - INSIDE_GAP * self.gap * max(self.floor, fabs(incumbent))

    cdef bint improve(self, double value) noexcept nogil:
        acquire(self.lock, True)
        cdef bint is_better = value < self.incumbent
        if is_better:
            self.incumbent = value
        release(self.lock)
        return is_better

    cdef Node* new_node(self) except NULL nogil:
        cdef Node* node = <Node*>calloc(1, sizeof(Node) + 2 * sizeof(double) * self.width + self.sides)
        if node == NULL:
            with gil:
                raise MemoryError("activeqp could not allocate a node")
        node.lower = <double*>(node + 1)
        node.upper = node.lower + self.width
        node.side = <signed char*>(node.upper + self.width)
        node.branching.variable = -1
        return node

    cdef Node* new_child(self, const Node* parent) except NULL nogil:
        cdef Node* child = self.new_node()
        child.bound, child.depth = parent.bound, parent.depth + 1
        copy(2 * self.width, parent.lower, child.lower)
        return child

    cdef int push(self, Node* node) except -1 nogil:
        cdef Py_ssize_t place
        cdef Node** larger
        acquire(self.lock, True)
        if self.waiting == self.room and self.room < self.most_waiting:
            larger = <Node**>calloc(2 * self.room + 16, sizeof(Node*))  # without it, the stack has to do
            if larger != NULL:
                if self.waiting:
                    memcpy(larger, self.heap, self.waiting * sizeof(Node*))
                free(self.heap)
                self.heap, self.room = larger, min(2 * self.room + 16, self.most_waiting)
        if self.waiting == self.room:
            node.next = self.stack
            self.stack = node
        else:
            place = self.waiting
            self.waiting += 1
            while place and comes_first(node, self.heap[(place - 1) // 2]):
                self.heap[place] = self.heap[(place - 1) // 2]
                place = (place - 1) // 2
            self.heap[place] = node
        self.warm_bytes += node.warm_bytes
        release(self.lock)
        return 0

    cdef Node* pop_any(self) noexcept nogil:
        cdef Node* node = self.stack
        cdef Py_ssize_t place = 0, child = 1
        if node != NULL:
            self.stack = node.next
            return node
        if self.waiting == 0:
            return NULL
        node = self.heap[0]
        self.waiting -= 1
        cdef Node* last = self.heap[self.waiting]
        while child < self.waiting:
            if child + 1 < self.waiting and comes_first(self.heap[child + 1], self.heap[child]):
                child += 1
            if not comes_first(self.heap[child], last):
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child + 1
        self.heap[place] = last
        return node

    cdef Node* pop(self) noexcept nogil:
        """Nodes are freed outside the lock, since that may need the GIL."""
        cdef Node* node
        cdef bint is_open
        while True:
            acquire(self.lock, True)
            node = self.pop_any() if self.count < self.node_limit else NULL
            is_open = node != NULL and node.bound < self.find_cutoff()
            if node != NULL:
                self.warm_bytes -= node.warm_bytes
                if is_open:
                    node.next = self.busy
                    self.busy = node
                else:
                    self.closed = min(self.closed, node.bound)
            release(self.lock)
            if node == NULL or is_open:
                return node
            free_node(node)

    cdef void unlist(self, Node* node) noexcept nogil:
        cdef Node** link = &self.busy
        while link[0] != node:
            link = &link[0].next
        link[0] = node.next

    cdef void finish(self, Node* node, double bound, long long count) noexcept nogil:
        acquire(self.lock, True)
        self.unlist(node)
        self.closed = min(self.closed, bound)
        self.count += count
        release(self.lock)
        free_node(node)

    cdef void close_part(self, double bound) noexcept nogil:
        acquire(self.lock, True)
        self.closed = min(self.closed, bound)
        release(self.lock)

    cdef void continue_with(self, Node* node, Node* child) noexcept nogil:
        acquire(self.lock, True)
        child.next = self.busy
        self.busy = child
        release(self.lock)
        self.finish(node, INFINITY, 1)

    cdef bint is_over(self) noexcept nogil:
        acquire(self.lock, True)
        cdef bint over = self.busy == NULL and ((self.waiting == 0 and self.stack == NULL)
                                                or self.count >= self.node_limit)
        release(self.lock)
        if not over:
            acquire_within(self.pause, PAUSE, False)
        return over

    cdef double best_waiting(self) noexcept nogil:
        acquire(self.lock, True)
        cdef double bound = self.heap[0].bound if self.waiting else INFINITY
        release(self.lock)
        return bound

    # For relaxations in Python, and for nodes that travel to an executor's workers

    @property
    def cutoff(self):
        return self.find_cutoff()

    @property
    def bound(self):
        cdef Node* node
        cdef double bound
        with nogil:
            acquire(self.lock, True)
            bound = min(self.incumbent, self.closed, self.heap[0].bound if self.waiting else INFINITY)
            node = self.stack
            while node != NULL:
                bound, node = min(bound, node.bound), node.next
            node = self.busy
            while node != NULL:
                bound, node = min(bound, node.bound), node.next
            release(self.lock)
        return bound

    @property
    def is_open(self):
        return self.waiting > 0 or self.stack != NULL or self.busy != NULL

    def offer(self, double value):
        return self.improve(value)

    def add(self, given):
        cdef const double[::1] box = np.r_[given.lower, given.upper, 0.0]
        cdef bytes sides = given.sides or bytes(self.sides)
        if box.shape[0] != 2 * self.width + 1 or len(sides) != self.sides:
            raise ValueError("the node is not of this tree's size")
        cdef Node* node = self.new_node()
        node.bound, node.depth = given.bound, given.depth
        copy(2 * self.width, &box[0], node.lower)
        memcpy(node.side, <char*>sides, self.sides)
        if given.warm is not None and self.warm_bytes + given.warm_bytes <= MOST_BYTES:
            warm = given.warm
            Py_INCREF(warm)
            node.warm, node.warm_bytes = <PyObject*>warm, given.warm_bytes
        self.push(node)

    cdef object to_python(self, Node* node):
        box = np.frombuffer((<char*>node.lower)[:2 * self.width * sizeof(double)]).copy()
        warm = None if node.warm == NULL else <object>node.warm
        return PythonNode(box[:self.width], box[self.width:], node.bound, node.depth, warm, node.warm_bytes,
                          (<char*>node.side)[:self.sides], <size_t>node)

    def take(self, bint wait=True):
        """The best open node. None once the search is over or, unless it waits, if none is open."""
        cdef Node* node
        with nogil:
            node = self.pop()
            while node == NULL and wait and not self.is_over():
                node = self.pop()
        return None if node == NULL else self.to_python(node)

    def replace(self, node, children, double closed, long long count=1):
        """Hand back a node that was taken: what is left open of it, and the least bound of the rest."""
        cdef Node* taken = <Node*><size_t>node.address
        try:
            for child in children:
                self.add(child)
        except BaseException:
            closed = min(closed, taken.bound)
            raise
        finally:
            self.finish(taken, closed, count)

    def drain(self):
        """Take out all open nodes. No other thread may be at work."""
        cdef Node* node
        nodes = []
        while (node := self.pop_any()) != NULL:
            nodes.append(self.to_python(node))
            free_node(node)
        return nodes

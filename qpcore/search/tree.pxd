cimport cython
from cpython.object cimport PyObject
from cpython.pythread cimport PyThread_type_lock


cdef struct Branching:  # that made a node, for the pseudo-costs
    int variable  # or -1
    int direction  # 0 down, 1 up
    double distance  # that the variable has to move

cdef struct Node:
    # A box in the quantities that are branched on, a lower bound on the objective in it, and where to start.
    double bound
    int depth
    Branching branching
    double* lower
    double* upper
    signed char* side  # the working set of its parent
    PyObject* warm  # or what a relaxation in Python has left, or NULL
    size_t warm_bytes
    Node* next  # on the stack, or among the nodes that are being worked on


@cython.final
cdef class Tree:
    # The open nodes and the incumbent's value in a branch-and-bound search, which threads may share.
    #
    # Every point of the root's box lies in a node that is open, being worked on, or closed with a bound. So the least
    # of their bounds is a valid one at any time. Nodes are taken best bound first, and depth first once they fill
    # their share of memory, since that order needs no more.
    cdef readonly int width, sides  # entries of a box, and of a working set
    cdef readonly double gap, floor  # the gap is relative to the incumbent, or to the floor if that is larger
    cdef readonly double incumbent
    cdef readonly double closed  # the least bound of the nodes that are finished
    cdef readonly long long count  # of the nodes that have been worked on
    cdef readonly long long node_limit
    cdef Node** heap
    cdef Py_ssize_t waiting, room, most_waiting
    cdef Node* stack
    cdef Node* busy
    cdef size_t warm_bytes
    cdef PyThread_type_lock lock, pause

    # A node whose bound reaches this is finished.
    cdef double find_cutoff(self) noexcept nogil
    # Returns whether the value is the best so far.
    cdef bint improve(self, double value) noexcept nogil
    # A copy of a node's box and bound, one level down. It has to be given to `push` or `continue_with`.
    cdef Node* new_child(self, const Node* parent) except NULL nogil
    cdef int push(self, Node* node) except -1 nogil
    # The best open node, which is then being worked on; NULL if there is none just now.
    cdef Node* pop(self) noexcept nogil
    # The work on a node is over. What its children do not cover has this bound.
    cdef void finish(self, Node* node, double bound, long long count) noexcept nogil
    # A part of the box of a node that is being worked on is finished, with this bound.
    cdef void close_part(self, double bound) noexcept nogil
    # Finish a node that its children cover, and work on this one of them at once.
    cdef void continue_with(self, Node* node, Node* child) noexcept nogil
    # Whether no node is open or being worked on. If not, it waits a moment.
    cdef bint is_over(self) noexcept nogil
    cdef double best_waiting(self) noexcept nogil

    cdef Node* new_node(self) except NULL nogil
    cdef Node* pop_any(self) noexcept nogil
    cdef void unlist(self, Node* node) noexcept nogil
    cdef object to_python(self, Node* node)

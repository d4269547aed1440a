from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control


# Write a fill-reducing order of a graph's nodes. The graph lists both ends of each edge and no loops.
#
# Nodes with group[j] >= 0 come first. A group is named after one of its nodes, and no edge may join
# two groups. `group` may be NULL. Returns False, with `order` unfinished, if the control expires.
cdef int minimum_degree(const Compressed* graph, const int* group, int* order, Control control) except -1

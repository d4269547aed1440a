from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control


# Write a fill-reducing order of a graph's nodes. The graph lists both ends of each edge and no loops.
#
# Nodes with group[j] >= 0 come first. A group is named after one of its nodes, and no edge may join
# two groups. `group` may be NULL. Returns False, with `order` unfinished, if the control expires.
# With `stage`, which may be NULL too, a node waits for all those of lower stages, unless it adds no fill.
cdef int minimum_degree(const Compressed* graph, const int* group, const int* stage, int* order,
                        Control control) except -1
# Such a node goes last, and is ignored until then.
cdef bint is_dense_node(const Compressed* graph, int i) noexcept nogil

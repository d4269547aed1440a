from qpcore.matrix.sparse cimport Compressed
from qpcore.support.control cimport Control


# Write an order by nested dissection. The arguments and the result are those of `minimum_degree`.
cdef int nested_dissection(const Compressed* graph, const int* group, int* order, Control control) except -1

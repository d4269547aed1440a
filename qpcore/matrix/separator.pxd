from qpcore.support.memory cimport Arena


cdef enum:  # where a node lies; no edge joins the two sides
    LEFT = 0
    RIGHT = 1
    SEPARATOR = 2


cdef struct Graph:
    # Lists both ends of each edge. A node or an edge weighs as many as it stands for in a finer graph.
    int nodes
    int* start
    int* neighbour
    int* edge_weight
    int* weight


cdef int new_graph(Arena arena, Graph* graph, int nodes, int edges) except -1 nogil
# Fill `side` with a light separator between two sides of about equal weight. The same graph gets the same answer.
cdef int separate(const Graph* graph, signed char* side) except -1

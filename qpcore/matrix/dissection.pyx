"""Nested dissection (George, 1973), finished by minimum degree (Liu, 1989).

If a separator is eliminated last, no fill joins the two sides. Dissection says only which nodes have to wait for
which: within each stage, minimum degree chooses the order, and sees the separators that border a part.
"""

from qpcore.matrix.ordering cimport is_dense_node, minimum_degree
from qpcore.matrix.separator cimport LEFT, RIGHT, SEPARATOR, Graph, new_graph, separate
from qpcore.matrix.sparse cimport entries
from qpcore.support.memory cimport Arena, fill

cdef enum:
    LEVELS = 6  # of separators. Nearly all the arithmetic is in the first few, but each costs as much to find.
    SMALLEST_PART = 200  # nodes


cdef int nested_dissection(const Compressed* graph, const int* group, int* order, Control control) except -1:
    cdef Arena arena = Arena()
    cdef int i, e, size = graph.lines
    cdef int* stage = arena.ints(size)
    cdef int* name = arena.ints(size)
    cdef signed char* side = arena.flags(size)
    cdef Graph whole = Graph(size, graph.start, graph.index, NULL, NULL)
    for i in range(size):
        name[i] = i
        side[i] = SEPARATOR if is_dense_node(graph, i) else LEFT
    if entries(graph):
        dissect_side(&whole, name, side, LEFT, LEVELS, stage, control)
    if group != NULL:
        for i in range(size):
            if group[i] >= 0:  # it has to go first, so its neighbours take its place in a separator
                for e in range(graph.start[i], graph.start[i + 1]):
                    if group[graph.index[e]] < 0:
                        stage[graph.index[e]] = max(stage[graph.index[e]], stage[i])
    return not control.expired() and minimum_degree(graph, group, stage, order, control)


cdef int dissect_side(const Graph* graph, const int* name, const signed char* side, int which, int level,
                      int* stage, Control control) except -1:
    """Give a separator of one side the stage `level`, and those of its own two sides lower ones.
    `name` has each node's number in the whole graph."""
    cdef Arena arena = Arena()
    cdef Graph part
    cdef int* number = arena.ints(graph.nodes)
    cdef int i, e, nodes = 0, edges = 0
    for i in range(graph.nodes):
        number[i] = nodes
        if side[i] == which:
            nodes += 1
            edges += graph.start[i + 1] - graph.start[i]
    if nodes < SMALLEST_PART or control.expired():
        return 0
    cdef int* part_name = arena.ints(nodes)
    cdef signed char* part_side = arena.flags(nodes)
    new_graph(arena, &part, nodes, edges)
    fill(nodes, part.weight, 1)
    fill(edges, part.edge_weight, 1)
    edges = 0
    for i in range(graph.nodes):
        if side[i] == which:
            part_name[number[i]] = name[i]
            for e in range(graph.start[i], graph.start[i + 1]):
                if side[graph.neighbour[e]] == which:
                    part.neighbour[edges] = number[graph.neighbour[e]]
                    edges += 1
            part.start[number[i] + 1] = edges

    separate(&part, part_side)
    for i in range(nodes):
        if part_side[i] == SEPARATOR:
            stage[part_name[i]] = level
    if level > 1:
        dissect_side(&part, part_name, part_side, LEFT, level - 1, stage, control)
        dissect_side(&part, part_name, part_side, RIGHT, level - 1, stage, control)
    return 0

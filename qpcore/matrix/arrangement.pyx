"""Divides an elimination tree into parts for threads and caches (Geist and Ng, 1989), and its columns into kinds."""

cdef int LONGEST_SHORT = 13  # entries below the diagonal
cdef double MOST_LISTED = 1e9  # entries of L: with more, 32 bits may not say where a short column's product goes

# The weight of a column is its entries and this many more, as in the time of a solve.
cdef double COLUMN_WEIGHT = 4
cdef double LEAST_DIVIDED = 5e5  # the weight of a tree: a lighter one is solved within a millisecond, and in the cache
cdef double HEAVIEST_SUBTREE = 1. / 8  # of the whole. Lighter ones would balance better, but leave more to the top.
cdef double HEAVIEST_TOP = 0.7  # of the whole: beyond it, threads would gain next to nothing

cdef enum:
    MOST_PARTS = 16  # a part is closed once it has this fraction of the weight


# Columns are sorted by part, and then by these ranks. The first two may have any order, and take that of the matrix, so
# that a solve reads and writes its vector in one stream. The others keep that of the tree.
cdef enum Rank:
    LEAF
    ABOVE_LEAVES  # an original column whose children are all leaves
    OTHER_ORIGINAL
    RANK_FILLED
    RANK_TALL
    RANKS


cdef Part* arrange(Arena owner, EliminationTree tree, int* count) except NULL nogil:
    cdef int* group = owner.ints(tree.size)  # part * RANKS + rank
    cdef int* new = owner.ints(tree.size)
    cdef int i, k, p, parts = divide(owner, tree, group)
    cdef Part* part = <Part*>owner.allocate((parts + 1) * sizeof(Part))
    cdef int* cursor = owner.ints(<int>RANKS * (parts + 1) + 1)
    cdef const int* first
    add_ranks(owner, tree, group)
    for k in range(tree.size):  # a counting sort
        cursor[group[k] + 1] += 1
    for k in range(<int>RANKS * (parts + 1)):
        cursor[k + 1] += cursor[k]
    for p in range(parts + 1):
        first = cursor + <int>RANKS * p
        part[p].first = [first[<int>LEAF], first[<int>RANK_FILLED], first[<int>RANK_TALL], first[<int>RANKS]]
    for i in range(tree.size):
        k = tree.position[i]
        if group[k] % <int>RANKS <= ABOVE_LEAVES:
            new[k] = cursor[group[k]]
            cursor[group[k]] += 1
        if group[i] % <int>RANKS > ABOVE_LEAVES:
            new[i] = cursor[group[i]]
            cursor[group[i]] += 1
    owner.discard(group)
    tree.renumber(new)
    owner.discard(new)
    count[0] = parts
    return part


cdef int divide(Arena owner, EliminationTree tree, int* part_of) except -1 nogil:
    """Returns the number of the top."""
    cdef double whole = tree.nonzeros + COLUMN_WEIGHT * tree.size, heaviest = HEAVIEST_SUBTREE * whole
    cdef double gathered = 0, top = 0
    cdef int i, k, parts = 0
    if whole < LEAST_DIVIDED:
        return 0
    cdef double* subtree = owner.doubles(tree.size)  # its weight
    for k in range(tree.size):
        subtree[k] += tree.count[k] + COLUMN_WEIGHT
        if tree.parent[k] >= 0:
            subtree[tree.parent[k]] += subtree[k]
    for i in range(tree.size):  # in the order of the matrix, as for the leaves
        k = tree.position[i]
        if subtree[k] > heaviest:
            top += tree.count[k] + COLUMN_WEIGHT
        elif tree.parent[k] < 0 or subtree[tree.parent[k]] > heaviest:
            part_of[k] = parts
            gathered += subtree[k]
            if gathered * <int>MOST_PARTS >= whole:
                parts += 1
                gathered = 0
    if gathered:
        parts += 1
    if top > HEAVIEST_TOP * whole:
        parts = 0
    for k in range(tree.size - 1, -1, -1):
        if parts == 0 or subtree[k] > heaviest:
            part_of[k] = parts
        elif tree.parent[k] >= 0 and subtree[tree.parent[k]] <= heaviest:
            part_of[k] = part_of[tree.parent[k]]
    owner.discard(subtree)
    return parts


cdef int add_ranks(Arena owner, EliminationTree tree, int* group) except -1 nogil:
    """A column with one entry changes only its parent's diagonal. Any other changes its parent's column too."""
    cdef signed char* rank = owner.flags(tree.size)
    cdef signed char least  # that this column leaves its parent
    cdef int k, longest = LONGEST_SHORT if tree.nonzeros < MOST_LISTED else 1
    for k in range(tree.size):
        if tree.count[k] > longest:
            rank[k] = RANK_TALL
        least = RANK_FILLED if tree.count[k] > 1 else ABOVE_LEAVES if rank[k] == LEAF else OTHER_ORIGINAL
        if tree.parent[k] >= 0:
            rank[tree.parent[k]] = max(rank[tree.parent[k]], rank[k], least)
        group[k] = group[k] * <int>RANKS + rank[k]
    owner.discard(rank)
    return 0

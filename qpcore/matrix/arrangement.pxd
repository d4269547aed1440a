from qpcore.matrix.elimination_tree cimport EliminationTree
from qpcore.support.memory cimport Arena


cdef enum Kind:  # of a column of L. No column is of an earlier kind than its children in the tree.
    ORIGINAL  # short, and changed by earlier columns only on the diagonal, so that the matrix itself holds it
    FILLED  # short, as all below it in the tree are. The bookkeeping of a panel would cost more than its arithmetic.
    TALL  # in a supernode
    KINDS

cdef struct Part:
    # Whole subtrees of the elimination tree, which need nothing from other parts. The last part is the top: all that is
    # above those subtrees. Its columns of kind k are first[k]..first[k+1]-1.
    int[<int>KINDS + 1] first
    int first_supernode
    int end_supernode


# Renumber a tree that is in postorder, by parts and within those by kinds. That changes no fill. The parts depend on
# the tree alone. Returns them, and sets `count` to how many come before the top.
cdef Part* arrange(Arena owner, EliminationTree tree, int* count) except NULL nogil

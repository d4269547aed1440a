"""The order of work in a sparse LDL' factorization."""

cimport cython
from libc.limits cimport UINT_MAX
from libc.math cimport INFINITY

from qpcore.matrix.sparse cimport Compressed, entries
from qpcore.matrix.symbolic cimport Supernode

cdef enum:
    SHORT = 20  # the greatest height of a short column
    SHORT_ALLOWANCE = 1 << 21  # destinations that may be listed beyond two for each entry of L

cdef double WORTH_THREADS = 1e8  # operations: some milliseconds, beside which starting a thread costs little
cdef double TASK_SHARE = 1. / 64  # of all operations, for the largest subtree that is one task


cdef inline Py_ssize_t locate(Symbolic pattern, int row, int column) noexcept nogil:
    """The place of an entry of L."""
    cdef const Supernode* node = pattern.supernode + pattern.supernode_of[column]
    cdef const int* rows = pattern.rows + node.rows
    cdef int half, low = column - node.first, count = min(node.height - low, row - column + 1)
    while count > 1:
        half = count // 2
        low += half if rows[low + half] <= row else 0
        count -= half
    return node.values + <Py_ssize_t>(column - node.first) * node.height + low


cdef inline int parent_of(Symbolic pattern, int s) noexcept nogil:
    """The supernode of the first row below a panel, or for a root the number of supernodes."""
    cdef const Supernode* node = pattern.supernode + s
    if node.height == node.width:
        return pattern.supernodes
    return pattern.supernode_of[pattern.rows[node.rows + node.width]]


cdef inline int next_target(Symbolic pattern, Update* update) noexcept nogil:
    """Go on to the next rows of the update's source. Returns the supernode that they belong to, or -1."""
    cdef const Supernode* source = pattern.supernode + update.source
    cdef const int* rows = pattern.rows + source.rows
    update.first = update.end
    if update.first == source.height:
        return -1
    cdef int target = pattern.supernode_of[rows[update.first]]
    cdef int beyond = pattern.supernode[target].first + pattern.supernode[target].width
    while update.end < source.height and rows[update.end] < beyond:
        update.end += 1
    return target


@cython.final
cdef class Schedule(Arena):
    def __cinit__(self, Symbolic pattern not None):
        self.pattern = pattern
        self.shareable = pattern.operations >= WORTH_THREADS
        with nogil:
            self.list_destinations()
            self.list_updates()
            self.list_tasks()

    cdef Py_ssize_t choose_short_columns(self) except -1 nogil:
        """As high as the allowance lets them be. Returns how many destinations they need."""
        cdef const Supernode* nodes = self.pattern.supernode
        cdef Py_ssize_t[<int>SHORT + 1] columns  # by height
        cdef Py_ssize_t needed = 0, more
        cdef int s, height = 0, candidates = self.pattern.supernodes
        if self.shareable:  # they write to other panels, so they have to be done before the threads begin
            while self.leading < candidates and nodes[self.leading].width == 1 and nodes[self.leading].height <= SHORT:
                self.leading += 1
            candidates = self.leading
        for s in range(SHORT + 1):
            columns[s] = 0
        for s in range(candidates):
            if nodes[s].width == 1 and nodes[s].height <= SHORT:
                columns[nodes[s].height] += 1
        while height < SHORT and self.pattern.storage <= UINT_MAX:
            more = columns[height + 1] * (height * (height + 1) // 2)
            if needed + more > 2 * self.pattern.storage + SHORT_ALLOWANCE:
                break
            needed += more
            height += 1
        self.is_short = self.flags(self.pattern.supernodes)
        for s in range(candidates):
            self.is_short[s] = nodes[s].width == 1 and nodes[s].height <= height
        return needed

    cdef int list_destinations(self) except -1 nogil:
        cdef const Compressed* lower = &self.pattern.lower
        cdef const Supernode* node
        cdef const int* rows
        cdef int s, i, j, e
        cdef unsigned int* target = <unsigned int*>self.ints(self.choose_short_columns())
        cdef int* place = self.ints(self.pattern.size)
        self.short_targets = target
        self.destination = <Py_ssize_t*>self.allocate(entries(lower) * sizeof(Py_ssize_t))
        for s in range(self.pattern.supernodes):
            node = self.pattern.supernode + s
            rows = self.pattern.rows + node.rows
            for i in range(node.height):
                place[rows[i]] = i
            for j in range(node.width):
                for e in range(lower.start[node.first + j], lower.start[node.first + j + 1]):
                    self.destination[e] = node.values + <Py_ssize_t>j * node.height + place[lower.index[e]]
            for j in range(1, node.height if self.is_short[s] else 0):
                for i in range(j, node.height):
                    target[0] = <unsigned int>locate(self.pattern, rows[i], rows[j])
                    target += 1
        self.discard(place)
        self.pattern.discard(lower.index)  # the destinations say the same
        self.pattern.lower.index = NULL
        return 0

    cdef int list_updates(self) except -1 nogil:
        """A counting sort by target: one sweep counts, and one places."""
        cdef int s, sweep, target, supernodes = self.pattern.supernodes
        cdef Py_ssize_t* start = <Py_ssize_t*>self.allocate((supernodes + 2) * sizeof(Py_ssize_t))
        cdef Update update
        for sweep in range(2):
            for s in range(supernodes):
                update = Update(s, 0, self.pattern.supernode[s].width)
                target = -1 if self.is_short[s] else next_target(self.pattern, &update)
                while target >= 0:
                    if sweep == 0:
                        start[target + 2] += 1
                    else:
                        self.updates[start[target + 1]] = update
                        start[target + 1] += 1
                    target = next_target(self.pattern, &update)
            if sweep == 0:
                for s in range(supernodes):
                    start[s + 2] += start[s + 1]
                self.updates = <Update*>self.allocate(start[supernodes + 1] * sizeof(Update))
        self.first_update = start
        return 0

    cdef int list_tasks(self) except -1 nogil:
        """Small subtrees come first: they need nothing from one another. Each supernode above them is a task by
        itself, and takes its early updates while other threads finish the sources of its late ones."""
        cdef const Supernode* node
        cdef int s, first = self.leading, supernodes = self.pattern.supernodes
        if not self.shareable:
            self.leading = supernodes
            return 0
        cdef double most = TASK_SHARE * self.pattern.operations, gathered = 0
        cdef double* subtree = self.doubles(supernodes + 1)  # its operations; the last is above all roots
        self.tasks = <Task*>self.allocate(supernodes * sizeof(Task))
        for s in range(self.leading, supernodes):
            node = self.pattern.supernode + s
            subtree[s] += node.width * (node.height - node.width / 2.) ** 2
            subtree[parent_of(self.pattern, s)] += subtree[s]
        subtree[supernodes] = INFINITY
        for s in range(self.leading, supernodes + 1):
            if subtree[s] > most or gathered > most / 2:  # a run of whole small subtrees ends before s
                if s > first:
                    self.tasks[self.task_count] = Task(first, s)
                    self.task_count += 1
                first = s + (subtree[s] > most)
                gathered = 0
            if subtree[s] <= most and subtree[parent_of(self.pattern, s)] > most:
                gathered += subtree[s]
        for s in range(self.leading, supernodes):
            if subtree[s] > most:
                self.tasks[self.task_count] = Task(s, s + 1)
                self.task_count += 1
        self.discard(subtree)
        return 0

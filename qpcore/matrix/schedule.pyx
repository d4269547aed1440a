"""The order of work in a sparse LDL' factorization."""

cimport cython
from libc.string cimport memcpy

from qpcore.matrix.arrangement cimport FILLED, KINDS, ORIGINAL, TALL, Part
from qpcore.matrix.panels cimport Supernode
from qpcore.matrix.sparse cimport entries

cdef double WORTH_THREADS = 1e8  # operations: some milliseconds, beside which starting a thread costs little
cdef double WORTH_A_TASK = 1e5  # operations of the average panel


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


cdef inline int find_row(const int* rows, int low, int end, int row) noexcept nogil:
    """By bisection of rows[low:end], which are sorted and hold it. Where they are consecutive, the first guess does."""
    cdef int half, count = min(end - low, row - rows[low] + 1)
    if rows[low + count - 1] == row:
        return low + count - 1
    while count > 1:
        half = count // 2
        low += half if rows[low + half] <= row else 0
        count -= half
    return low


cdef unsigned int* locate_products(Symbolic pattern, const Compressed* columns, int k,
                                   unsigned int* target) noexcept nogil:
    """The product of the entries in rows i > j of column k goes to L[i, j]. Returns the end of what it has listed."""
    cdef const Supernode* node
    cdef const int* rows
    cdef Py_ssize_t base
    cdef int e, f, j, place, height
    for e in range(columns.start[k], columns.start[k + 1] - 1):
        j = columns.index[e]
        if pattern.supernode_of[j] >= 0:
            node = pattern.supernode + pattern.supernode_of[j]
            rows, place, height = pattern.rows + node.rows, j - node.first, node.height
            base = node.values + <Py_ssize_t>place * height
        else:
            base = pattern.filled.start[j]
            rows, place, height = pattern.filled.index + base, -1, pattern.filled.start[j + 1] - <int>base
        for f in range(e + 1, columns.start[k + 1]):
            place = find_row(rows, place + 1, height, columns.index[f])
            target[0] = <unsigned int>(base + place)
            target += 1
    return target


cdef void locate_part(void* schedule, int p, int _) noexcept nogil:
    cdef const int* first = (<Schedule>schedule).pattern.part[p].first
    cdef unsigned int* target = (<Schedule>schedule).targets + (<Schedule>schedule).offsets[p].target
    cdef int k
    for k in range(first[<int>ORIGINAL], first[<int>FILLED]):
        target = locate_products((<Schedule>schedule).pattern, &(<Schedule>schedule).pattern.lower, k, target)
    for k in range(first[<int>FILLED], first[<int>TALL]):
        target = locate_products((<Schedule>schedule).pattern, &(<Schedule>schedule).pattern.filled, k, target)


@cython.final
cdef class Schedule(Arena):
    def __cinit__(self, Symbolic pattern not None, Control control not None):
        cdef const Part* top = pattern.part + pattern.parts
        cdef const Supernode* node
        cdef double operations = 0
        cdef int s
        self.pattern = pattern
        for s in range(top.first_supernode, top.end_supernode):
            node = pattern.supernode + s
            operations += node.width * (node.height - node.width / 2.) ** 2
        self.shares_top = (pattern.operations >= WORTH_THREADS
                           and operations >= WORTH_A_TASK * (top.end_supernode - top.first_supernode))
        with nogil:
            self.offsets = <Offsets*>self.allocate((pattern.parts + 2) * sizeof(Offsets))
            self.list_updates()
            self.place_entries()
            self.list_targets(control)
            self.give_slots()
        pattern.discard(pattern.supernode_of)
        pattern.supernode_of = NULL

    cdef int list_updates(self) except -1 nogil:
        """A counting sort by target: one sweep counts, and one places."""
        cdef int s, sweep, target, supernodes = self.pattern.supernodes
        cdef Py_ssize_t* start = <Py_ssize_t*>self.allocate((supernodes + 2) * sizeof(Py_ssize_t))
        cdef Update update
        for sweep in range(2):
            for s in range(supernodes):
                update = Update(s, 0, self.pattern.supernode[s].width)
                target = next_target(self.pattern, &update)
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

    cdef int place_entries(self) except -1 nogil:
        cdef const Compressed* lower = &self.pattern.lower
        cdef const Compressed* filled = &self.pattern.filled
        cdef const Supernode* node
        cdef int* place = self.ints(self.pattern.size)
        cdef int p, s, k, e
        for p in range(self.pattern.parts + 1):
            for k in range(self.pattern.part[p].first[<int>FILLED], self.pattern.part[p].first[<int>TALL]):
                for e in range(filled.start[k], filled.start[k + 1]):
                    place[filled.index[e]] = e - filled.start[k]
                for e in range(lower.start[k], lower.start[k + 1]):
                    lower.index[e] = place[lower.index[e]]
        for s in range(self.pattern.supernodes):
            node = self.pattern.supernode + s
            for k in range(node.height):
                place[self.pattern.rows[node.rows + k]] = k
            for e in range(lower.start[node.first], lower.start[node.first + node.width]):
                lower.index[e] = place[lower.index[e]]
        self.discard(place)
        return 0

    cdef int list_targets(self, Control control) except -1 nogil:
        cdef const int* first
        cdef Py_ssize_t count = 0
        cdef int p, k, parts = self.pattern.parts
        for p in range(parts + 1):
            first = self.pattern.part[p].first
            for k in range(first[<int>ORIGINAL], first[<int>TALL]):
                count += count_pairs(&self.pattern.lower if k < first[<int>FILLED] else &self.pattern.filled, k)
            self.offsets[p + 1].target = count
        self.targets = <unsigned int*>self.ints(count)
        control.share(locate_part, <void*>self, parts + 1)
        return self.spill_targets() if parts else 0

    cdef int spill_targets(self) except -1 nogil:
        """Give each part a spill for each target in the top, which has the last filled columns and the last panels."""
        cdef const Part* top = self.pattern.part + self.pattern.parts
        cdef Py_ssize_t first_filled = self.pattern.filled.start[top.first[<int>FILLED]]
        cdef Py_ssize_t end_filled = entries(&self.pattern.filled)
        cdef Py_ssize_t first_panel = self.pattern.supernode[top.first_supernode].values
        cdef Py_ssize_t t, target, place
        cdef int p
        # By entry of the top: its last spill, counted from 1.
        cdef int* spill_of = self.ints(end_filled - first_filled + self.pattern.storage - first_panel)
        for p in range(self.pattern.parts):
            for t in range(self.offsets[p].target, self.offsets[p + 1].target):
                target = self.targets[t]
                if target >= first_panel:
                    place = end_filled - first_filled + target - first_panel
                elif first_filled <= target < end_filled:
                    place = target - first_filled
                else:
                    continue
                if spill_of[place] <= self.offsets[p].spill:  # it has none, or one of an earlier part
                    if self.spills == self.spill_room:
                        self.spill_room = 2 * self.spill_room + self.pattern.tallest + 1
                        self.spill_target = <unsigned int*>self.enlarge(self.spill_target,
                                                                        self.spill_room * sizeof(int))
                    self.spill_target[self.spills] = <unsigned int>target
                    self.spills += 1
                    spill_of[place] = <int>self.spills
                self.targets[t] = <unsigned int>(self.pattern.storage + spill_of[place] - 1)
            self.offsets[p + 1].spill = self.offsets[p + 2].spill = self.spills
        self.discard(spill_of)
        return 0

    cdef int give_slots(self) except -1 nogil:
        cdef const Compressed* lower = &self.pattern.lower
        cdef const Compressed* filled = &self.pattern.filled
        cdef const Part* part
        cdef const Supernode* node
        cdef int p, s, first, end
        self.slots = self.pattern.rows
        if self.pattern.parts == 0:
            return 0
        cdef int* slot_of = self.ints(self.pattern.size - self.pattern.part[self.pattern.parts].first[0])
        self.slots = self.ints(self.pattern.row_count)
        memcpy(self.slots, self.pattern.rows, self.pattern.row_count * sizeof(int))
        for p in range(self.pattern.parts):
            part = self.pattern.part + p
            first, end = lower.start[part.first[<int>ORIGINAL]], lower.start[part.first[<int>FILLED]]
            self.replace_rows(lower.index + first, end - first, p, slot_of)
            first, end = filled.start[part.first[<int>FILLED]], filled.start[part.first[<int>KINDS]]
            self.replace_rows(filled.index + first, end - first, p, slot_of)
            for s in range(part.first_supernode, part.end_supernode):
                node = self.pattern.supernode + s
                self.replace_rows(self.slots + node.rows, node.height, p, slot_of)
            self.offsets[p + 1].slot = self.offsets[p + 2].slot = self.slot_count
        self.discard(slot_of)
        return 0

    cdef int replace_rows(self, int* rows, Py_ssize_t count, int p, int* slot_of) except -1 nogil:
        """`slot_of` has the last slot of each row of the top, counted from 1."""
        cdef int top = self.pattern.part[self.pattern.parts].first[0]
        cdef Py_ssize_t e
        for e in range(count):
            if rows[e] < top:
                continue
            if slot_of[rows[e] - top] <= self.offsets[p].slot:
                if self.slot_count == self.slot_room:
                    self.slot_room = 2 * self.slot_room + self.pattern.tallest + 1
                    self.slot_row = <int*>self.enlarge(self.slot_row, self.slot_room * sizeof(int))
                self.slot_row[self.slot_count] = rows[e]
                self.slot_count += 1
                slot_of[rows[e] - top] = self.slot_count
            rows[e] = self.pattern.size + slot_of[rows[e] - top] - 1
        return 0

"""Solves and updates with the sparse LU factors of a basis."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from qpcore.matrix.lines cimport length, make_room, new_lines, open_line, put, transpose_lines
from qpcore.matrix.sparse cimport line_length, push, sparse_largest
from qpcore.support.memory cimport fill
from qpcore.support.platform cimport highest_bit, lowest_bit

cdef double DROPPED_ENTRY = 1e-14
cdef double DENSE = 0.3

cdef enum Kind:
    GENERAL
    COLUMN
    TRANSPOSED
    ROW

cdef enum:
    MOST_UPDATES = 400
    # A factorization and what its caller recomputes, in units of one entry in one solve.
    REBUILD_PER_ENTRY = 25
    REBUILD_PER_ROW = 60


cdef inline uint64_t bit(int slot) noexcept nogil:
    return (<uint64_t>1) << (slot & 63)


cdef inline void subtract_line(const Lines* lines, int line, double factor, double* work,
                               uint64_t* marks) noexcept nogil:
    """`marks` is NULL if every slot is marked already."""
    cdef const int* index = lines.index
    cdef const double* value = lines.value
    cdef int e, slot
    if marks == NULL:
        for e in range(lines.start[line], lines.end[line]):
            work[index[e]] -= factor * value[e]
    else:
        for e in range(lines.start[line], lines.end[line]):
            slot = index[e]
            work[slot] -= factor * value[e]
            marks[slot >> 6] |= bit(slot)


cdef inline int substitute(BasisLU lu, int slot, double scale, Vector* out, uint64_t* marks) noexcept nogil:
    """One step of a solve with U. Returns how many of its entries came from an update."""
    cdef double value = lu.work[slot] * lu.inverse_pivot[slot]
    lu.work[slot] = 0
    if not fabs(value) > DROPPED_ENTRY:
        return 0
    push(out, lu.column_in[slot], scale * value)
    subtract_line(&lu.upper_columns, slot, value, lu.work, marks)
    return length(&lu.upper_columns, slot) if slot >= lu.height else 0


cdef inline void begin(BasisLU lu, Kind kind, int count) noexcept nogil:
    """If the right-hand side with its `count` entries is dense, or solves of this kind have been coming out so,
    mark every slot once and for all."""
    lu.marking = lu.marks
    if max(lu.density[<int>kind], count) > DENSE * lu.height:
        lu.marking = NULL
        memset(lu.marks, 0xff, lu.slots // 64 * sizeof(uint64_t))
        lu.marks[lu.slots // 64] = bit(lu.slots) - 1


cdef inline void note(BasisLU lu, Kind kind, int count) noexcept nogil:
    lu.density[<int>kind] += 0.3 * (count - lu.density[<int>kind])


@cython.final
@cython.no_gc
cdef class BasisLU(Arena):
    def __cinit__(self, int height, int width):
        """The caller then points `matrix` at M."""
        cdef int most = height + min(<int>MOST_UPDATES, 20 + height)
        self.height = height
        self.most_slots = most
        self.elimination = Markowitz(height, width, most)
        new_lines(self, &self.lower_rows, height)
        new_lines(self, &self.upper_columns, most)
        new_lines(self, &self.etas, most - height)
        self.column_in = self.ints(most)
        self.slot_of = self.ints(width)
        self.row_in = self.elimination.pivot_row
        self.slot_of_row = self.elimination.step_of_row
        self.retired = self.ints(most - height)
        self.inverse_pivot = self.doubles(most)
        self.work = self.doubles(most)
        self.marks = <uint64_t*>self.doubles(most // 64 + 1)
        self.lower_column_marks = <uint64_t*>self.doubles(most // 64 + 1)
        self.lower_row_marks = <uint64_t*>self.doubles(most // 64 + 1)
        self.spike = Packed(0, self.ints(most), self.doubles(most))
        self.eta = Packed(0, self.ints(most), self.doubles(most))

    cdef int factorize(self, const int* chosen, int count, Control control) except -1 nogil:
        cdef int i, k, first_unit = self.matrix.lines - self.height
        self.elimination.factorize(self.matrix, chosen, count, control)
        cdef int rank = self.elimination.rank
        for i in range(self.height):
            if self.slot_of_row[i] < 0:
                open_line(&self.elimination.upper, self.elimination.rank, 0)
                self.elimination.record(i, first_unit + i, -1, 0)
        fill(self.matrix.lines, self.slot_of, -1)
        for k in range(self.height):
            self.column_in[k] = self.elimination.pivot_column[k]
            self.slot_of[self.column_in[k]] = k
            self.inverse_pivot[k] = 1 / self.elimination.pivot[k]
        self.slots = self.height
        self.renumber()
        control.factorizations += 1
        return rank

    cdef int renumber(self) except -1 nogil:
        """Index the factors by slot, leave out columns that are not basic, and transpose both."""
        cdef int k, e, end, slot
        cdef double count = 0
        for k in range(self.height):
            for e in range(self.elimination.lower.start[k], self.elimination.lower.end[k]):
                self.elimination.lower.index[e] = self.slot_of_row[self.elimination.lower.index[e]]
            end = self.elimination.upper.end[k]
            self.elimination.upper.end[k] = self.elimination.upper.start[k]
            for e in range(self.elimination.upper.start[k], end):
                slot = self.slot_of[self.elimination.upper.index[e]]
                if slot >= 0:
                    put(&self.elimination.upper, k, slot, self.elimination.upper.value[e])
            count += length(&self.elimination.lower, k) + length(&self.elimination.upper, k)
        transpose_lines(&self.elimination.lower, self.height, &self.lower_rows)
        transpose_lines(&self.elimination.upper, self.height, &self.upper_columns)
        memset(self.lower_column_marks, 0, (self.height // 64 + 1) * sizeof(uint64_t))
        memset(self.lower_row_marks, 0, (self.height // 64 + 1) * sizeof(uint64_t))
        self.mean_line = count / max(self.height, 1)
        self.rebuild_work = REBUILD_PER_ENTRY * count + REBUILD_PER_ROW * <double>self.height
        for k in range(self.height):
            self.rebuild_work += 4.0 * length(&self.elimination.lower, k) * length(&self.elimination.upper, k)
            if length(&self.elimination.lower, k):
                self.lower_column_marks[k >> 6] |= bit(k)
            if length(&self.lower_rows, k):
                self.lower_row_marks[k >> 6] |= bit(k)
        self.etas.used = 0
        self.wasted_work = 0
        return 0

    cdef bint needs_refactorization(self) noexcept nogil:
        return self.slots == self.most_slots or self.wasted_work > self.rebuild_work

    cdef void solve(self, Vector* right, double scale, Vector* out) noexcept nogil:
        cdef double size = sparse_largest(right)
        cdef int k, slot
        for k in range(right.count):
            slot = self.slot_of_row[right.index[k]]
            self.work[slot] = right.value[right.index[k]] / size
            self.marks[slot >> 6] |= bit(slot)
            right.value[right.index[k]] = 0
        cdef int before = out.count
        begin(self, GENERAL, right.count)
        right.count = 0
        self.solve_lower()
        self.solve_upper(scale * size, out)
        note(self, GENERAL, out.count - before)

    cdef void solve_column(self, int column, Vector* out) noexcept nogil:
        cdef int e, slot
        for e in range(self.matrix.start[column], self.matrix.start[column + 1]):
            slot = self.slot_of_row[self.matrix.index[e]]
            self.work[slot] = self.matrix.value[e]
            self.marks[slot >> 6] |= bit(slot)
        begin(self, COLUMN, line_length(self.matrix, column))
        self.solve_lower()
        self.pack(&self.spike)
        self.solve_upper(-1, out)
        note(self, COLUMN, out.count)

    cdef void solve_transposed(self, const Vector* right, double scale, Vector* out) noexcept nogil:
        cdef double size = 0
        cdef int k, slot
        for k in range(right.count):
            if self.slot_of[right.index[k]] >= 0:
                size = max(size, fabs(right.value[right.index[k]]))
        if size == 0:
            return
        cdef double inverse = 1 / size
        for k in range(right.count):
            slot = self.slot_of[right.index[k]]
            if slot >= 0:
                self.work[slot] = right.value[right.index[k]] * inverse
                self.marks[slot >> 6] |= bit(slot)
        begin(self, TRANSPOSED, 0)
        self.solve_upper_transposed()
        self.solve_lower_transposed(scale * size, out)
        note(self, TRANSPOSED, out.count)

    cdef void solve_row(self, int column, Vector* out) noexcept nogil:
        cdef int slot = self.slot_of[column]
        self.work[slot] = 1
        self.marks[slot >> 6] |= bit(slot)
        begin(self, ROW, 1)
        self.solve_upper_transposed()
        self.pack(&self.eta)
        self.solve_lower_transposed(1, out)
        note(self, ROW, out.count)

    cdef void pack(self, Packed* packed) noexcept nogil:
        cdef int word, slot, count = 0
        cdef uint64_t waiting
        for word in range(self.slots // 64 + 1):
            waiting = self.marks[word]
            while waiting:
                slot = 64 * word + lowest_bit(waiting)
                waiting &= waiting - 1
                packed.index[count] = slot
                packed.value[count] = self.work[slot]
                count += 1 if self.work[slot] != 0 else 0
        packed.count = count

    cdef void solve_lower(self) noexcept nogil:
        """Apply L^-1, then each update's row operation, which moves an entry to its new slot."""
        cdef double* work = self.work
        cdef uint64_t* marks = self.marks
        cdef uint64_t pending, waiting
        cdef int word, slot, update, e
        cdef double total
        for word in range(self.height // 64 + 1):
            pending = self.lower_column_marks[word]
            waiting = marks[word] & pending
            while waiting:
                slot = 64 * word + lowest_bit(waiting)
                pending &= ~(waiting ^ (waiting - 1))
                if fabs(work[slot]) > DROPPED_ENTRY:
                    subtract_line(&self.elimination.lower, slot, work[slot], work, self.marking)
                waiting = marks[word] & pending
        for update in range(self.slots - self.height):
            total = work[self.retired[update]]
            work[self.retired[update]] = 0
            for e in range(self.etas.start[update], self.etas.end[update]):
                total -= self.etas.value[e] * work[self.etas.index[e]]
            if fabs(total) > DROPPED_ENTRY:
                slot = self.height + update
                work[slot] = total
                marks[slot >> 6] |= bit(slot)
        self.wasted_work += self.etas.used + 4 * (self.slots - self.height)

    cdef void solve_upper(self, double scale, Vector* out) noexcept nogil:
        cdef uint64_t* marks = self.marks
        cdef Vector result = out[0]
        cdef int word, slot, wasted = 0
        if self.marking == NULL:  # the search for a highest bit would cost more than the rest
            memset(marks, 0, (self.slots // 64 + 1) * sizeof(uint64_t))
            for slot in range(self.slots - 1, -1, -1):
                wasted += substitute(self, slot, scale, &result, NULL)
        for word in range(self.slots // 64, -1, -1):
            while marks[word]:
                slot = 64 * word + highest_bit(marks[word])
                marks[word] ^= bit(slot)
                wasted += substitute(self, slot, scale, &result, marks)
        out.count = result.count
        self.wasted_work += 3.0 * wasted

    cdef void solve_upper_transposed(self) noexcept nogil:
        cdef double* work = self.work
        cdef uint64_t* marks = self.marks
        cdef uint64_t pending, waiting
        cdef int word, slot
        cdef double value
        for word in range(self.slots // 64 + 1):
            waiting = marks[word]
            while waiting:
                slot = 64 * word + lowest_bit(waiting)
                pending = ~(waiting ^ (waiting - 1))
                value = work[slot] * self.inverse_pivot[slot]
                if fabs(value) > DROPPED_ENTRY:
                    work[slot] = value
                    subtract_line(&self.elimination.upper, slot, value, work, self.marking)
                else:
                    work[slot] = 0
                waiting = marks[word] & pending

    cdef void solve_lower_transposed(self, double scale, Vector* out) noexcept nogil:
        cdef double* work = self.work
        cdef uint64_t* marks = self.marks
        cdef Vector result = out[0]
        cdef uint64_t pending, waiting
        cdef int word, slot, update, kept
        cdef double value
        for update in range(self.slots - self.height - 1, -1, -1):
            slot = self.height + update
            value = work[slot]
            work[slot] = 0
            marks[slot >> 6] &= ~bit(slot)
            if fabs(value) > DROPPED_ENTRY:
                slot = self.retired[update]
                work[slot] = value
                marks[slot >> 6] |= bit(slot)
                subtract_line(&self.etas, update, value, work, self.marking)
                self.wasted_work += 2 * length(&self.etas, update)
        for word in range(self.height // 64, -1, -1):
            pending = self.lower_row_marks[word]
            waiting = marks[word] & pending
            while waiting:
                slot = 64 * word + highest_bit(waiting)
                pending &= bit(slot) - 1
                if fabs(work[slot]) > DROPPED_ENTRY:
                    subtract_line(&self.lower_rows, slot, work[slot], work, self.marking)
                waiting = marks[word] & pending
            waiting = marks[word]
            marks[word] = 0
            while waiting:
                slot = 64 * word + lowest_bit(waiting)
                waiting &= waiting - 1
                value = work[slot]
                work[slot] = 0
                kept = fabs(value) > DROPPED_ENTRY  # without a branch, which could not be predicted
                result.index[result.count] = self.row_in[slot]
                result.value[self.row_in[slot]] = scale * value * kept
                result.count += 1 if kept else 0
        out.count = result.count

    cdef double replace(self, int leaving, int entering, double pivot) except -1 nogil:
        """The spike becomes the last column of U. The leaving row moves to the bottom, where
        the rows after it, with the weights in `eta`, clear all of it but the new pivot.

            x x s x x        x x x x s
              x s x x          x x x s
                s r r   ->       x x s
                s x x              x s
                s   x                p
        """
        cdef int k, slot, old = self.slot_of[leaving], new = self.slots, update = new - self.height
        cdef double old_pivot = 1 / self.inverse_pivot[old], total = 0
        open_line(&self.etas, update, self.eta.count)
        open_line(&self.upper_columns, new, self.spike.count)
        open_line(&self.elimination.upper, new, 4)
        for k in range(self.spike.count):
            slot = self.spike.index[k]
            if slot != old and fabs(self.spike.value[k]) > DROPPED_ENTRY:
                put(&self.upper_columns, new, slot, self.spike.value[k])
                if self.elimination.upper.end[slot] == self.elimination.upper.limit[slot]:
                    make_room(&self.elimination.upper, slot, 1)
                put(&self.elimination.upper, slot, new, self.spike.value[k])
        for k in range(self.spike.count):
            self.work[self.spike.index[k]] = self.spike.value[k]
        for k in range(self.eta.count):
            slot = self.eta.index[k]
            total += self.eta.value[k] * self.work[slot]
            if slot != old:
                put(&self.etas, update, slot, -old_pivot * self.eta.value[k])
        for k in range(self.spike.count):
            self.work[self.spike.index[k]] = 0
        self.retired[update] = old
        self.inverse_pivot[old] = 0
        self.inverse_pivot[new] = 1 / (old_pivot * (total if total else pivot))
        self.column_in[old] = -1
        self.column_in[new] = entering
        self.slot_of[leaving] = -1
        self.slot_of[entering] = new
        self.slots += 1
        return fabs(total - pivot) / fabs(pivot) if pivot else 1

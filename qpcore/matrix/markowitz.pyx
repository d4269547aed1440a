"""Sparse LU factorization: two passes over singletons, Markowitz's rule on what is left, and LAPACK once that has
filled in."""

cimport cython
from libc.math cimport INFINITY, fabs

from qpcore.matrix.blas cimport pivoted_lu
from qpcore.matrix.lines cimport find, length, make_room, new_lines, open_line, put, take
from qpcore.matrix.sparse cimport line_length
from qpcore.support.memory cimport fill
from qpcore.support.tolerances cimport CANCELLED, STRICT_THRESHOLD

# Both presume rows scaled to a largest entry near 1.
cdef double SINGULAR = 1e-11  # no smaller entry is a pivot
cdef double NOISE = 1e-13  # nor is one this small beside its row's terms ...
cdef double MOST_NOISE = 1e-9  # ... up to here: over long chains of rows, that estimate far exceeds the error
# What is left counts as dense once the cheapest pivot would update this share of it.
cdef double DENSE_UPDATE = 0.08
cdef double DENSE_SPEED = 30  # LAPACK's updates, in the time of one sparse one

cdef enum:
    LEAST_DENSE = 16  # rows
    SEARCHED_LINES = 4  # Zlatev's limit on the search for a pivot
    LONGEST_SEARCHED_COLUMN = 50  # values are kept by row, so searching a column costs as much as eliminating it
    WORK_BETWEEN_LOOKS = 20000  # at the clock, in updated entries


cdef inline double noise_floor(double terms) noexcept nogil:
    return max(SINGULAR, min(NOISE * terms, MOST_NOISE))


cdef inline void link(Buckets* lists, int item, int count) noexcept nogil:
    cdef int head = lists.items + count, first = lists.next[head]
    lists.next[head] = item
    lists.previous[item] = head
    lists.next[item] = first
    if first >= 0:
        lists.previous[first] = item


cdef inline void unlink(Buckets* lists, int item) noexcept nogil:
    lists.next[lists.previous[item]] = lists.next[item]
    if lists.next[item] >= 0:
        lists.previous[lists.next[item]] = lists.previous[item]


cdef inline void relink(Buckets* lists, int item, int count) noexcept nogil:
    unlink(lists, item)
    link(lists, item, count)


@cython.final
cdef class Markowitz(Arena):
    def __cinit__(self, int height, int width, int upper_lines):
        """`upper` may have more lines than there are rows, for updates to add."""
        cdef int longest = max(height, width) + 1
        self.height = height
        self.threshold = 0.1
        self.most_updates = INFINITY
        self.pivot_row = self.ints(height)
        self.pivot_column = self.ints(height)
        self.pivot = self.doubles(height)
        self.row_largest = self.doubles(height)
        self.row_terms = self.doubles(height)
        self.step_of_row = self.ints(height)
        self.step_of_column = self.ints(width)
        self.row_count = self.ints(height)
        self.column_count = self.ints(width)
        new_lines(self, &self.lower, height)
        new_lines(self, &self.upper, upper_lines)
        new_lines(self, &self.rows, height)
        new_lines(self, &self.columns, width)
        self.row_lists = Buckets(height, self.ints(height + longest), self.ints(height))
        self.column_lists = Buckets(width, self.ints(width + longest), self.ints(width))
        self.work = self.doubles(width)
        self.mark = self.ints(width)
        self.queue = self.ints(longest)
        self.long_rows = LongRows.__new__(LongRows, width)

    cdef int factorize(self, const Compressed* matrix, const int* chosen, int count,
                       Control control) except -1 nogil:
        cdef int row, column
        cdef double updates, next_look = WORK_BETWEEN_LOOKS
        cdef bint may_go_dense = count >= self.height  # LAPACK takes the rows in turn, so each needs a pivot
        self.rank = self.lower.used = self.upper.used = 0
        self.updates = 0
        self.long_rows.forget()  # the last call may have stopped early
        self.load_rows(matrix, chosen, count)
        self.take_column_singletons(matrix, chosen, count)
        self.take_row_singletons(matrix)
        if self.rank == min(self.height, count):
            return 0
        self.load_nucleus(chosen, count)
        while self.rank < min(self.height, count):
            if not self.search(&row, &column):
                if self.restore_long_rows(chosen, count):
                    continue
                break
            updates = <double>length(&self.rows, row) * length(&self.columns, column)
            if (may_go_dense and self.height - self.rank >= LEAST_DENSE
                    and updates >= DENSE_UPDATE * (self.height - self.rank) * (count - self.rank)):
                if self.restore_long_rows(chosen, count):
                    continue
                if self.finish_densely(chosen, count, control):
                    break
                may_go_dense = False
            self.updates += updates
            self.eliminate(row, column)
            if self.updates > next_look:
                next_look = self.updates + WORK_BETWEEN_LOOKS
                if self.updates > self.most_updates or control.expired():
                    break
        return 0

    cdef int load_rows(self, const Compressed* matrix, const int* chosen, int count) except -1 nogil:
        cdef int i, j, k, e
        fill(self.height, self.row_count, 0)
        fill(self.height, self.step_of_row, -1)
        for k in range(count):
            j = chosen[k]
            self.step_of_column[j] = -1
            self.column_count[j] = line_length(matrix, j)
            for e in range(matrix.start[j], matrix.start[j + 1]):
                self.row_count[matrix.index[e]] += 1
        self.rows.used = 0
        for i in range(self.height):
            open_line(&self.rows, i, self.row_count[i])
            self.row_largest[i] = -1
            self.row_terms[i] = 0
        for k in range(count):
            j = chosen[k]
            for e in range(matrix.start[j], matrix.start[j + 1]):
                put(&self.rows, matrix.index[e], j, matrix.value[e])
        return 0

    cdef int take_column_singletons(self, const Compressed* matrix, const int* chosen,
                                    int count) except -1 nogil:
        """Columns earlier in `chosen` have the first claim on a row."""
        cdef int i, j, k, e, other, head = 0, tail = 0
        cdef double least
        for k in range(count):
            if self.column_count[chosen[k]] == 1:
                self.queue[tail] = chosen[k]
                tail += 1
        while head < tail:
            j = self.queue[head]
            head += 1
            if self.column_count[j] != 1:
                continue
            e = matrix.start[j]
            while self.step_of_row[matrix.index[e]] >= 0:
                e += 1
            i = matrix.index[e]
            # Nothing is eliminated, so a small pivot matters only if there is a choice.
            least = self.least_pivot(i) if count > self.height else SINGULAR
            if line_length(matrix, j) == 1:  # its growth reaches no other row
                least = max(0.5 * least, SINGULAR)
            if fabs(matrix.value[e]) < least:
                continue
            open_line(&self.upper, self.rank, length(&self.rows, i) - 1)
            for k in range(self.rows.start[i], self.rows.end[i]):
                other = self.rows.index[k]
                self.column_count[other] -= 1
                if other != j:
                    put(&self.upper, self.rank, other, self.rows.value[k])
                    if self.column_count[other] == 1:
                        self.queue[tail] = other
                        tail += 1
            self.record(i, j, matrix.value[e], 0)
        return 0

    cdef int take_row_singletons(self, const Compressed* matrix) except -1 nogil:
        cdef int i, j, e, other, head = 0, tail = 0
        cdef double pivot
        for i in range(self.height):
            if self.row_count[i] == 1 and self.step_of_row[i] < 0:
                self.queue[tail] = i
                tail += 1
        while head < tail:
            i = self.queue[head]
            head += 1
            if self.row_count[i] != 1:
                continue
            e = self.rows.start[i]
            while self.step_of_column[self.rows.index[e]] >= 0:
                e += 1
            j = self.rows.index[e]
            pivot = self.rows.value[e]
            if fabs(pivot) < SINGULAR:
                continue
            open_line(&self.upper, self.rank, 0)
            self.record(i, j, pivot, self.column_count[j] - 1)
            for e in range(matrix.start[j], matrix.start[j + 1]):
                other = matrix.index[e]
                if self.step_of_row[other] < 0:
                    put(&self.lower, self.rank - 1, other, matrix.value[e] / pivot)
                    self.row_count[other] -= 1
                    if self.row_count[other] == 1:
                        self.queue[tail] = other
                        tail += 1
        return 0

    cdef int load_nucleus(self, const int* chosen, int count) except -1 nogil:
        cdef int i, j, k, e, end
        self.longest = max(count, self.height) - self.rank
        fill(self.longest + 1, self.row_lists.next + self.row_lists.items, -1)
        fill(self.longest + 1, self.column_lists.next + self.column_lists.items, -1)
        self.columns.used = 0
        for k in range(count):
            j = chosen[k]
            if self.step_of_column[j] < 0:
                open_line(&self.columns, j, self.column_count[j] + 4)
        for i in range(self.height):
            if self.step_of_row[i] >= 0:
                continue
            end = self.rows.end[i]
            self.rows.end[i] = self.rows.start[i]
            for e in range(self.rows.start[i], end):
                j = self.rows.index[e]
                if self.step_of_column[j] < 0:
                    put(&self.rows, i, j, self.rows.value[e])
        self.long_rows.set_aside(&self.rows, self.height, self.step_of_row)
        for i in range(self.height):
            if self.step_of_row[i] < 0:
                for e in range(self.rows.start[i], self.rows.end[i]):
                    put(&self.columns, self.rows.index[e], i, 0)
                self.row_largest[i] = -1
                link(&self.row_lists, i, length(&self.rows, i))
        for k in range(count):
            if self.step_of_column[chosen[k]] < 0:
                link(&self.column_lists, chosen[k], length(&self.columns, chosen[k]))
        return 0

    cdef int restore_long_rows(self, const int* chosen, int count) except -1 nogil:
        """Put what is left of them back in the active submatrix. Returns whether there were any."""
        cdef const double* value = self.long_rows.values
        cdef int i, j, k, r, restored = self.long_rows.count
        for r in range(restored):
            i = self.long_rows.row[r]
            make_room(&self.rows, i, count - self.rank)
            for k in range(count):
                j = chosen[k]
                if self.step_of_column[j] < 0 and value[j]:
                    make_room(&self.columns, j, 1)
                    put(&self.rows, i, j, value[j])
                    put(&self.columns, j, i, 0)
                    relink(&self.column_lists, j, length(&self.columns, j))
            relink(&self.row_lists, i, length(&self.rows, i))
            value += self.long_rows.width
        self.long_rows.forget()
        return restored

    cdef int finish_densely(self, const int* chosen, int count, Control control) except -1 nogil:
        """Partial pivoting on the transpose takes the largest entry of each row, which passes any threshold.
        Returns False, and changes no factor, if a row turns out to be dependent: only the sparse search can skip one.
        """
        cdef int i, k, e, height = 0, width = 0
        cdef int* columns = self.queue
        cdef int* place = self.column_count
        for k in range(count):
            if self.step_of_column[chosen[k]] < 0:
                columns[width] = chosen[k]
                place[chosen[k]] = width
                width += 1
        cdef int* rows = self.row_count
        for i in range(self.height):
            if self.step_of_row[i] < 0:
                rows[height] = i
                height += 1
        self.updates += <double>height * height * (width - height / 3.) / 2 / DENSE_SPEED
        if self.updates > self.most_updates:
            return False
        cdef double* factors = self.doubles((<Py_ssize_t>width + 2) * height)  # then the rows' terms, and the swaps
        cdef int* swaps = <int*>(factors + (<Py_ssize_t>width + 1) * height)
        for i in range(height):
            for e in range(self.rows.start[rows[i]], self.rows.end[rows[i]]):
                factors[<Py_ssize_t>i * width + place[self.rows.index[e]]] = self.rows.value[e]
        cdef bint sound = (pivoted_lu(width, height, factors, swaps, control)
                           and self.has_sound_pivots(factors, rows, height, width))
        if sound:
            for k in range(height):
                columns[k], columns[swaps[k] - 1] = columns[swaps[k] - 1], columns[k]
            self.record_dense(factors, rows, height, width)
        self.discard(factors)
        return sound

    cdef bint has_sound_pivots(self, double* factors, const int* rows, int height, int width) noexcept nogil:
        """The test of `least_pivot`, with the terms that `eliminate` would have found."""
        cdef double* growth = factors + <Py_ssize_t>width * height  # a pivot row's terms over its pivot
        cdef const double* row
        cdef double terms
        cdef int i, k
        for i in range(height):
            row = factors + <Py_ssize_t>i * width
            terms = self.row_terms[rows[i]]
            for k in range(i):
                terms = max(terms, fabs(row[k]) * growth[k])
            if not fabs(row[i]) >= noise_floor(terms):
                return False
            growth[i] = max(terms / fabs(row[i]), 1)
        return True

    cdef int record_dense(self, const double* factors, const int* rows, int height, int width) except -1 nogil:
        """Row k of `factors` has its multipliers times their pivots, its pivot, and the rest of it over its pivot."""
        cdef const int* columns = self.queue
        cdef const double* row
        cdef double multiplier
        cdef int i, j, k
        for k in range(height):
            row = factors + <Py_ssize_t>k * width
            open_line(&self.upper, self.rank, width - k - 1)
            for j in range(k + 1, width):
                if fabs(row[j]) > CANCELLED:
                    put(&self.upper, self.rank, columns[j], row[j] * row[k])
            self.record(rows[k], columns[k], row[k], height - k - 1)
            for i in range(k + 1, height):
                multiplier = factors[<Py_ssize_t>i * width + k] / row[k]
                if multiplier:
                    put(&self.lower, self.rank - 1, rows[i], multiplier)
        return 0

    cdef double least_pivot(self, int row) noexcept nogil:
        """While long rows wait, the others have columns to spare, and a careless choice would grow along a band."""
        cdef double threshold = STRICT_THRESHOLD if self.long_rows.count else self.threshold
        cdef double most = self.row_largest[row]
        cdef int e
        if most < 0:
            for e in range(self.rows.start[row], self.rows.end[row]):
                most = max(most, fabs(self.rows.value[e]))
            self.row_largest[row] = most
        return max(threshold * most, noise_floor(self.row_terms[row]))

    cdef bint search(self, int* row, int* column) noexcept nogil:
        """Find an acceptable pivot with a low product of counts, looking at short lines first.

        A line without one moves to list 0, which is not searched, until an elimination touches it.
        """
        cdef double cost, best = INFINITY
        cdef int count, i, j, e, following, searched = 0
        for count in range(1, self.longest + 1):
            j = self.column_lists.next[self.column_lists.items + count] if count <= LONGEST_SEARCHED_COLUMN else -1
            while j >= 0:
                for e in range(self.columns.start[j], self.columns.end[j]):
                    i = self.columns.index[e]
                    cost = (count - 1.0) * (length(&self.rows, i) - 1)
                    if cost < best and fabs(self.rows.value[find(&self.rows, i, j)]) >= self.least_pivot(i):
                        best = cost
                        row[0] = i
                        column[0] = j
                following = self.column_lists.next[j]
                if best < INFINITY:
                    searched += 1
                if best == INFINITY:
                    relink(&self.column_lists, j, 0)
                elif best <= (count - 1.0) * (count - 1) or searched >= SEARCHED_LINES:
                    return True
                j = following
            i = self.row_lists.next[self.row_lists.items + count]
            while i >= 0:
                for e in range(self.rows.start[i], self.rows.end[i]):
                    j = self.rows.index[e]
                    cost = (count - 1.0) * (length(&self.columns, j) - 1)
                    if cost < best and fabs(self.rows.value[e]) >= self.least_pivot(i):
                        best = cost
                        row[0] = i
                        column[0] = j
                following = self.row_lists.next[i]
                if best < INFINITY:
                    searched += 1
                if best == INFINITY:
                    relink(&self.row_lists, i, 0)
                elif best <= (count - 1.0) * count or searched >= SEARCHED_LINES:
                    return True
                i = following
        return best < INFINITY

    cdef int eliminate(self, int row, int column) except -1 nogil:
        cdef int i, j, e, k, step = self.rank
        cdef double multiplier, pivot = take(&self.rows, row, column)
        take(&self.columns, column, row)
        unlink(&self.row_lists, row)
        unlink(&self.column_lists, column)
        cdef int below = length(&self.columns, column)
        cdef double terms = max(self.row_terms[row], fabs(pivot))
        open_line(&self.upper, step, length(&self.rows, row))
        self.record(row, column, pivot, below + self.long_rows.count)
        for e in range(self.rows.start[row], self.rows.end[row]):
            j = self.rows.index[e]
            put(&self.upper, step, j, self.rows.value[e])
            self.work[j] = self.rows.value[e]
            self.mark[j] = 1
            take(&self.columns, j, row)
        for k in range(below):
            i = self.columns.index[self.columns.start[column] + k]
            multiplier = take(&self.rows, i, column) / pivot
            put(&self.lower, step, i, multiplier)
            self.update_row(i, step, multiplier)
            self.row_largest[i] = -1
            self.row_terms[i] = max(self.row_terms[i], fabs(multiplier) * terms)
            relink(&self.row_lists, i, length(&self.rows, i))
        for k in range(self.long_rows.count):
            i, multiplier = self.long_rows.row[k], self.long_rows.eliminate(k, column, pivot, &self.upper, step)
            if multiplier:
                put(&self.lower, step, i, multiplier)
                self.row_terms[i] = max(self.row_terms[i], fabs(multiplier) * terms)
        for e in range(self.upper.start[step], self.upper.end[step]):
            j = self.upper.index[e]
            self.work[j] = 0
            self.mark[j] = 0
            relink(&self.column_lists, j, length(&self.columns, j))
        return 0

    cdef int update_row(self, int row, int step, double multiplier) except -1 nogil:
        """Subtract a multiple of the pivot row, which is spread over `work` and marked 1."""
        cdef int j, e, missing = length(&self.upper, step), end = self.rows.end[row]
        cdef int* index = self.rows.index
        cdef double* value = self.rows.value
        cdef double change
        cdef bint cancelled = False
        for e in range(self.rows.start[row], end):  # no branch: most entries go either way
            j = index[e]
            change = multiplier * self.work[j]
            value[e] -= change
            cancelled |= fabs(value[e]) <= CANCELLED * fabs(change)
            missing -= self.mark[j]
            self.mark[j] *= 2
        if cancelled:
            for e in range(end - 1, self.rows.start[row] - 1, -1):
                j = index[e]
                if fabs(value[e]) <= CANCELLED * fabs(multiplier * self.work[j]) and self.mark[j]:
                    take(&self.rows, row, j)
                    take(&self.columns, j, row)
        make_room(&self.rows, row, missing)
        for e in range(self.upper.start[step], self.upper.end[step]):
            j = self.upper.index[e]
            if self.mark[j] == 1:
                put(&self.rows, row, j, -multiplier * self.work[j])
                if self.columns.end[j] == self.columns.limit[j]:
                    make_room(&self.columns, j, 1)
                put(&self.columns, j, row, 0)
            self.mark[j] = 1
        return 0

    cdef int record(self, int row, int column, double pivot, int below) except -1 nogil:
        cdef int step = self.rank
        self.pivot_row[step] = row
        self.pivot_column[step] = column
        self.pivot[step] = pivot
        self.step_of_row[row] = self.step_of_column[column] = step
        open_line(&self.lower, step, below)
        self.rank += 1
        return 0

"""The sparse KKT system of the block method."""

cimport cython
from libc.math cimport fabs, isfinite

from qpcore.factors.iterative cimport ConjugateGradients
from qpcore.matrix.kernels cimport largest
from qpcore.matrix.ldl cimport SparseLDL
from qpcore.matrix.sparse cimport (
    discard_compressed,
    entries,
    line_length,
    new_compressed,
    partial_dot,
)
from qpcore.support.memory cimport fill
from qpcore.support.sweep cimport Tally

from qpcore.matrix.definite import is_semidefinite

cdef enum:
    LARGEST_BLOCK = 8  # of Q, that the range-space form inverts
    # A column is dense if it is longer than both this and DENSE_RATIO times the average.
    SHORT_COLUMN = 12
    DENSE_RATIO = 4

# For each entry of the matrix: operations that dwarf a second ordering, and entries of L that it may save.
cdef double HEAVY_FILL = 4000, MUCH_FILL = 2.5
cdef double FAR_CHEAPER = 4, FAR_SPARSER = 0.7  # to be worth giving up the range-space form's stable pivots

# The search for a Hessian shift starts from the last one, lowered. Without a last one it starts from what the diagonal
# asks for, and if that is next to nothing it takes longer strides.
cdef double SHIFT_FALL = 3
cdef double SHIFT_RISE = 4
cdef double FIRST_SHIFT = 1e-6
cdef double FIRST_RISE = 30
cdef double LEAST_SHIFT = 1e-9
cdef double MOST_SHIFT = 1e8
cdef double DIAGONAL_MARGIN = 1.5
cdef double TELLING_DIAGONAL = 1e-3
cdef int LONGEST_PAUSE = 4  # iterations between tries at a lower one


cdef double sum_of_squares(const Compressed* matrix, int lines, int ignored) noexcept:
    """Of the lengths of its lines, each less so many entries: about the fill that eliminating them first causes."""
    cdef double total = 0
    cdef int k
    for k in range(lines):
        total += (<double>line_length(matrix, k) - ignored) ** 2
    return total


cdef void write_diagonal(void* context, const Piece* piece, Tally* _) noexcept nogil:
    """0 leaves a node out."""
    cdef const double* shift = (<KKT>context).shift
    cdef const double* hessian = (<KKT>context).hessian_diagonal
    cdef double* diagonal = (<KKT>context).diagonal
    cdef double entry
    cdef int j
    if piece.is_rows:
        for j in range(piece.first, piece.end):
            diagonal[j] = -shift[j] if shift[j] > 0 else 0
        return
    for j in range(piece.first, piece.end):
        entry = shift[j] + hessian[j]
        diagonal[j] = entry if shift[j] > 0 else 0
    if (<KKT>context).indefinite:
        for j in range(piece.first, piece.end):
            if shift[j] > 0:
                entry = diagonal[j] + (<KKT>context).hessian_shift * (<KKT>context).curvature_size[j]
                diagonal[j] = entry if entry != 0 else shift[j]


cdef void write_product(void* context, const Piece* piece, Tally* tally) noexcept nogil:
    tally.most[0] = (<KKT>context).multiply_piece(piece, (<KKT>context).factor, (<KKT>context).product)


@cython.final
cdef class KKT(Arena):
    def __cinit__(self, Scaled problem not None, SymmetricSolver solver not None, range_space):
        self.range_space = bool(range_space)
        self.forced = range_space is not None
        self.problem = problem
        problem.scale_hessian()
        self.solver = solver
        self.hessian_diagonal = self.doubles(problem.n)
        self.shift = self.doubles(problem.total)
        self.diagonal = self.doubles(problem.total)
        self.scratch = [self.doubles(problem.total), self.doubles(problem.total), self.doubles(problem.total)]
        self.sweep = Sweep.__new__(Sweep)
        self.sweep.extend(problem.n, False, problem.columns.start, problem.hessian.start)
        self.sweep.extend(problem.total, True, problem.rows.start, NULL)

    cdef int attach(self, Control control) except -1:
        self.sweep.control = control
        return self.solver.attach(control)

    cdef int analyze(self, Control control) except -1:
        cdef Compressed graph
        if control.expired():
            return False
        cdef int* group = self.ints(self.problem.total)
        with nogil:
            self.write_graph(&graph, False)
            if self.range_space or not self.forced:
                self.range_space = self.group_blocks(group) or self.forced
        try:
            if not self.solver.analyze(&graph, group if self.range_space else NULL, control):
                return False
            if self.range_space and not self.forced:
                self.reconsider(&graph, control)
            if self.may_iterate and type(self.solver) is SparseLDL and self.problem.model.Q.semidefinite and (
                    self.solver.operations > HEAVY_FILL * entries(&graph)):
                self.consider_iterating(&graph, control)
            return True
        finally:
            discard_compressed(self, &graph)
            self.discard(group)

    cdef int write_graph(self, Compressed* graph, bint numbered) except -1 nogil:
        """The matrix off its diagonal. If `numbered`, each value is instead the place that it comes from: among the
        entries of Q, or after those among the entries of the columns of A."""
        cdef const Compressed* Q = &self.problem.hessian
        cdef const Compressed* lines = &self.problem.columns
        cdef int j, e, count = 0, n = self.problem.n
        new_compressed(self, graph, self.problem.total, entries(Q) + 2 * lines.start[n])
        for j in range(n):
            for e in range(Q.start[j], Q.start[j + 1]):
                if Q.index[e] == j:
                    self.hessian_diagonal[j] = Q.value[e]
                else:
                    graph.index[count] = Q.index[e]
                    graph.value[count] = e if numbered else Q.value[e]
                    count += 1
            for e in range(lines.start[j], lines.start[j + 1]):
                graph.index[count] = n + lines.index[e]
                graph.value[count] = entries(Q) + e if numbered else lines.value[e]
                count += 1
            graph.start[j + 1] = count
        lines = &self.problem.rows
        cdef int* next_in_column = self.ints(n if numbered else 0)
        for j in range(self.problem.m):
            for e in range(lines.start[j], lines.start[j + 1] - 1):
                graph.index[count] = lines.index[e]
                graph.value[count] = lines.value[e]
                if numbered:
                    graph.value[count] = (entries(Q) + self.problem.columns.start[lines.index[e]]
                                          + next_in_column[lines.index[e]])
                    next_in_column[lines.index[e]] += 1
                count += 1
            graph.start[n + j + 1] = count
        self.discard(next_in_column)
        return 0

    cdef int take_values(self) except -1:
        cdef Compressed* lower = &(<SparseLDL?>self.solver).pattern.lower
        cdef const Compressed* Q = &self.problem.hessian
        cdef Compressed graph
        cdef int j, e, curved = entries(Q)
        if self.source == NULL:  # the ordering is made to show where it puts each entry
            self.write_graph(&graph, True)
            self.source = self.ints(entries(lower))
            (<SparseLDL>self.solver).pattern.permute(&graph)
            discard_compressed(self, &graph)
            for e in range(entries(lower)):
                self.source[e] = <int>lower.value[e]
        for e in range(entries(lower)):
            j = self.source[e]
            lower.value[e] = Q.value[j] if j < curved else self.problem.columns.value[j - curved]
        for j in range(self.problem.n):
            for e in range(Q.start[j], Q.start[j + 1]):
                if Q.index[e] == j:
                    self.hessian_diagonal[j] = Q.value[e]
        self.indefinite = False
        return 0

    cdef int reconsider(self, const Compressed* graph, Control control) except -1:
        """Many columns, none of them dense, can still fill A Q^-1 A' in. An unconstrained ordering may not, above all
        where the rows are shorter than the columns."""
        cdef bint has_short_rows = sum_of_squares(&self.problem.rows, self.problem.m, 1) < sum_of_squares(
            &self.problem.columns, self.problem.n, 0)
        if not (self.solver.operations > HEAVY_FILL * entries(graph)
                or (has_short_rows and self.solver.nonzeros > MUCH_FILL * entries(graph))):
            return 0
        cdef SparseLDL other = SparseLDL()
        if other.analyze(graph, NULL, control) and (FAR_CHEAPER * other.operations < self.solver.operations
                                                    or other.nonzeros < FAR_SPARSER * self.solver.nonzeros):
            self.solver = other
            self.range_space = False
        return 0

    cdef int consider_iterating(self, const Compressed* graph, Control control) except -1:
        cdef ConjugateGradients other = ConjugateGradients(self.solver, self.problem.n)
        if other.analyze(graph, NULL, control) and other.is_promising():
            self.solver = other
        return 0

    cdef int group_blocks(self, int* group) except -1 nogil:
        """Mark the blocks of Q that are small, have curvature or bounds to make them invertible,
        and lie in short columns. Returns whether eliminating them first is likely to pay."""
        cdef const Compressed* Q = &self.problem.hessian
        cdef int n = self.problem.n, root, head, tail, j, e, length, grouped = 0
        cdef int* queue = self.ints(n)
        cdef double longest = max(<double>SHORT_COLUMN, DENSE_RATIO * <double>self.problem.columns.start[n] / n)
        cdef bint suitable
        fill(self.problem.total, group, -2)
        for root in range(n):
            if group[root] != -2:
                continue
            queue[0] = root
            group[root] = root
            head = 0
            tail = 1
            length = 0
            suitable = True
            while head < tail:
                j = queue[head]
                head += 1
                length += line_length(&self.problem.columns, j)
                suitable &= self.hessian_diagonal[j] > 0 or isfinite(self.problem.lower[j]) \
                    or isfinite(self.problem.upper[j])
                for e in range(Q.start[j], Q.start[j + 1]):
                    if group[Q.index[e]] == -2:
                        queue[tail] = Q.index[e]
                        group[Q.index[e]] = root
                        tail += 1
            if self.forced or suitable and tail <= LARGEST_BLOCK and length <= longest:
                grouped += tail
            else:
                for head in range(tail):
                    group[queue[head]] = -1
        self.discard(queue)
        return 2 * <Py_ssize_t>grouped >= n and 0 < self.problem.m <= 1.2 * n

    cdef int test_definiteness(self, Control control) except -1 nogil:
        cdef const Compressed* Q = &self.problem.hessian
        cdef int j
        if self.indefinite or self.problem.model.Q.semidefinite is True:
            return False
        with gil:
            if is_semidefinite(self.problem.model.Q, control) or control.expired():
                return False
        if self.curvature_size == NULL:
            self.curvature_size = self.doubles(self.problem.n)
        for j in range(self.problem.n):
            self.curvature_size[j] = largest(line_length(Q, j), Q.value + Q.start[j])
        self.indefinite = True
        return True

    cdef int factorize(self, Control control) except -1 nogil:
        if self.sweep.control is not control:
            with gil:
                self.sweep.control = control
        self.sweep.run(write_diagonal, <void*>self)
        control.factorizations += 1
        self.solver.positives = self.problem.n if self.indefinite else -1
        return self.solver.factorize(self.diagonal, control)

    cdef int factorize_convexified(self, Control control) except -1 nogil:
        if not self.indefinite:
            return self.factorize(control)
        cdef double last = self.hessian_shift
        cdef bint finished, lowering = self.wait == 0 or last == 0
        if lowering:
            self.hessian_shift = last / SHIFT_FALL if last > LEAST_SHIFT else 0
        self.solver.strict = True
        finished = self.factorize(control)

        # A try that fails costs nearly a whole factorization, and is likely to fail again: wait longer each time.
        if lowering:
            self.pause = min(self.pause + 1, LONGEST_PAUSE) if last and self.solver.surplus > 0 else 0
        self.wait = self.pause if lowering else self.wait - 1
        if last == 0 and self.solver.surplus > 0:
            last = DIAGONAL_MARGIN * self.least_diagonal_shift()
            last = last if last > TELLING_DIAGONAL else 0
        while finished and self.solver.surplus > 0 and self.hessian_shift < MOST_SHIFT:
            self.hessian_shift = (last if self.hessian_shift < last else SHIFT_RISE * self.hessian_shift if last
                                  else max(FIRST_RISE * self.hessian_shift, FIRST_SHIFT))
            self.solver.strict = self.hessian_shift < MOST_SHIFT
            finished = self.factorize(control)
        self.solver.strict = False
        return finished

    cdef double least_diagonal_shift(self) noexcept nogil:
        """The least that leaves no diagonal entry of the shifted Q negative."""
        cdef double most = 0
        cdef int j
        for j in range(self.problem.n):
            if self.shift[j] > 0 and self.curvature_size[j]:
                most = max(most, -(self.shift[j] + self.hessian_diagonal[j]) / self.curvature_size[j])
        return most

    cdef double multiply(self, const double* vector, double* out) noexcept nogil:
        self.factor, self.product = vector, out
        return self.sweep.run(write_product, <void*>self).most[0]

    cdef double multiply_piece(self, const Piece* piece, const double* vector, double* out) noexcept nogil:
        cdef Compressed Q = self.problem.hessian, columns = self.problem.columns, rows = self.problem.rows
        cdef int j, n = self.problem.n
        cdef double curved, most = 0
        if piece.is_rows:
            for j in range(piece.first - n, piece.end - n):  # but for each row's last entry, which is that of -I
                out[n + j] = partial_dot(&rows, rows.start[j], rows.start[j + 1] - 1, vector)
            return 0
        for j in range(piece.first, piece.end):
            curved = partial_dot(&Q, Q.start[j], Q.start[j + 1], vector)
            out[j] = curved + partial_dot(&columns, columns.start[j], columns.start[j + 1], vector + n)
            most = max(most, fabs(curved))
        return most

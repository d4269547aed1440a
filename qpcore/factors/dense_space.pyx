"""The null space from a dense QR factorization, updated by plane rotations.

On the free variables, the working rows satisfy A' = [Y Z] [T; 0]. A bound in the working set takes
its variable out of the free list. The columns of Y and Z are stored over that list.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memmove

from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport DANTZIG, INACTIVE, TEMPORARY, rescore
from qpcore.matrix.blas cimport form_orthogonal, householder, pivoted_householder
from qpcore.matrix.kernels cimport combine_rows, dot, largest, multiply_rows, rotate, transpose_dense
from qpcore.matrix.sparse cimport Compressed, Vector, clear, line_dot, push, scatter
from qpcore.matrix.triangular cimport Rotation, Triangular, basis_of, givens
from qpcore.support.memory cimport copy, fill, zero

MOST_DENSE_VARIABLES = 15_000

# Both presume rows scaled to a largest entry near 1.
cdef double DEPENDENT = 1e-12  # a constraint with a smaller part in the null space is dependent
cdef double DROPPED_RATE = 1e-15  # beside the largest entry of a direction

cdef double SWEEP_WORK = 0.1  # of a step, which passes several times over the factors and over A


@cython.final
cdef class DenseSpace(NullSpace):
    cdef int n, free_count
    cdef Triangular range  # T, with Y as its basis; its width is the number of free variables
    cdef double* null  # column i of Z starts at i * n
    cdef int* free
    cdef int* place  # of a variable in `free`, or -1
    cdef int* working  # the rows, in the order of T's columns
    cdef const Compressed* rows
    cdef Rotation* turns
    cdef double* packed  # over the free variables
    cdef double* coordinates
    cdef double* whole  # over all constraints
    cdef double* row_weight
    cdef bint stale  # the working set has changed since the reduced costs were computed

    def __cinit__(self, *_):
        cdef int n = self.problem.n
        if n > MOST_DENSE_VARIABLES:
            raise ValueError(f"backend='dense' takes at most {MOST_DENSE_VARIABLES:,} variables and the problem "
                             f"has {n:,}; use backend='sparse'")
        self.n = n
        self.rows = &self.problem.rows
        self.range = Triangular(n)
        self.null = self.doubles(<Py_ssize_t>n * n)
        self.free = self.ints(n)
        self.place = self.ints(n)
        self.working = self.ints(self.problem.m)
        self.turns = <Rotation*>self.allocate(n * sizeof(Rotation))
        self.packed = self.doubles(n)
        self.coordinates = self.doubles(n)
        self.whole = self.doubles(self.problem.total)
        self.row_weight = self.doubles(self.problem.m)

    cdef inline double* column(self, int i) noexcept nogil:
        return self.null + <Py_ssize_t>i * self.n

    cdef void list_free(self) noexcept nogil:
        cdef int j, count = 0
        fill(self.n, self.place, -1)
        for j in range(self.n):
            if self.prices.state[j] == INACTIVE:
                self.free[count] = j
                self.place[j] = count
                count += 1
        self.free_count = self.range.width = count

    cdef void pack_constraint(self, int j, double* out) noexcept nogil:
        """The normal of constraint j on the free variables."""
        cdef int e
        zero(self.free_count, out)
        if j < self.n:
            out[self.place[j]] = 1
            return
        for e in range(self.rows.start[j - self.n], self.rows.start[j - self.n + 1] - 1):
            if self.place[self.rows.index[e]] >= 0:
                out[self.place[self.rows.index[e]]] = self.rows.value[e]

    cdef int factorize(self) except -1 nogil:
        cdef int i, count = 0
        self.list_free()
        for i in range(self.problem.m):
            if self.prices.state[self.n + i] != INACTIVE:
                self.working[count] = i
                count += 1
        cdef double* matrix = self.doubles(<Py_ssize_t>self.free_count * count)
        cdef int* order = self.ints(max(count, self.free_count))
        count = self.select_rows(count, matrix, order)
        self.select_variables(count, matrix, order)
        cdef Py_ssize_t lead = count
        self.range.size = 0
        self.range.reserve(count)
        for i in range(count):
            self.pack_constraint(self.n + self.working[i], matrix + i * lead)
        householder(self, count, count, matrix, self.coordinates, self.control)
        for i in range(count):
            self.range.append(matrix + i * lead, matrix[i * lead + i])
        form_orthogonal(self, count, count, matrix, self.coordinates, self.control)
        for i in range(count):
            copy(count, matrix + i * lead, basis_of(self.range, i))
        self.discard(matrix)
        self.discard(order)
        if self.control.expired():
            self.abandon()
        self.dimension = 0
        self.stale = True
        self.prices.reset_weights()
        self.control.factorizations += 1
        return 0

    cdef void abandon(self) noexcept nogil:
        """In place of unfinished factors, hold every variable and no row. The point then stays as it is."""
        cdef int i
        for i in range(self.range.size):
            self.prices.state[self.free[i]] = TEMPORARY
            self.prices.state[self.n + self.working[i]] = INACTIVE
        self.range.size = 0
        self.list_free()

    cdef int select_rows(self, int count, double* matrix, int* order) except -1 nogil:
        """Keep independent rows, by pivoted QR, and leave a basis for their span in `matrix`."""
        cdef int i, rank = 0, height = self.free_count
        cdef Py_ssize_t lead = max(height, 1)
        if count and height and not self.control.expired():
            for i in range(count):
                self.pack_constraint(self.n + self.working[i], matrix + i * lead)
            pivoted_householder(self, height, count, matrix, self.coordinates, order, self.control)
            while (rank < min(count, height) and fabs(matrix[rank * lead + rank]) > 10 * DEPENDENT
                   and not self.control.expired()):
                order[rank] = self.working[order[rank]]
                rank += 1
            form_orthogonal(self, height, rank, matrix, self.coordinates, self.control)
        for i in range(count):
            self.whole[self.n + self.working[i]] = self.prices.state[self.n + self.working[i]]
            self.prices.state[self.n + self.working[i]] = INACTIVE
        for i in range(rank):
            self.working[i] = order[i]
            self.prices.state[self.n + order[i]] = <signed char>self.whole[self.n + order[i]]
        return rank

    cdef int select_variables(self, int rank, const double* basis, int* order) except -1 nogil:
        """Leave free the `rank` variables that the rows determine best."""
        cdef Py_ssize_t j, height = self.free_count
        cdef double* transposed = self.doubles(rank * height)
        transpose_dense(rank, <int>height, basis, transposed, rank)
        for j in range(height):
            order[j] = <int>j
        if 0 < rank < height:
            pivoted_householder(self, rank, <int>height, transposed, self.coordinates, order, self.control)
        for j in range(rank, height):
            self.prices.state[self.free[order[j]]] = TEMPORARY
        self.discard(transposed)
        self.list_free()
        return 0

    cdef bint restore(self, double* v) noexcept nogil:
        """Move the free variables by the least amount that satisfies the working rows."""
        cdef int i, count = self.range.size
        for i in range(count):
            self.coordinates[i] = -line_dot(self.rows, self.working[i], v)
        self.range.solve_transposed(count, self.coordinates)
        zero(self.free_count, self.packed)
        combine_rows(count, self.free_count, self.range.basis, self.n, self.coordinates, 1, self.packed)
        for i in range(self.free_count):
            v[self.free[i]] += self.packed[i]
        for i in range(self.problem.m):
            if self.prices.state[self.n + i] == INACTIVE:
                v[self.n + i] = 0
                v[self.n + i] = line_dot(self.rows, i, v)
        return True

    cdef void fold(self, double* vector) noexcept nogil:
        """Add the rows of M that move a gradient's weight on inactive rows onto x; pack the result."""
        cdef int i
        for i in range(self.problem.m):
            self.row_weight[i] = vector[self.n + i] if self.prices.state[self.n + i] == INACTIVE else 0
        scatter(self.rows, self.row_weight, 1, vector)
        for i in range(self.free_count):
            self.packed[i] = vector[self.free[i]]

    cdef void resolve(self, double* vector) noexcept nogil:
        """Overwrite a gradient with its least-squares reduced costs."""
        cdef int i, count = self.range.size
        self.fold(vector)
        multiply_rows(count, self.free_count, self.range.basis, self.n, self.packed, self.coordinates)
        self.range.solve(count, self.coordinates)
        zero(self.problem.m, self.row_weight)
        for i in range(count):
            self.row_weight[self.working[i]] = self.coordinates[i]
        scatter(self.rows, self.row_weight, -1, vector)

    cdef void compute_reduced_costs(self, const double* gradient, bint refine) noexcept nogil:
        cdef int _
        copy(self.problem.total, gradient, self.prices.reduced_cost)
        for _ in range(1 + refine):
            self.resolve(self.prices.reduced_cost)
        self.prices.rescore_all()
        self.stale = False

    cdef void update_reduced_costs(self, const double* gradient, Vector* change) noexcept nogil:
        if self.stale or change.count:
            clear(change)
            self.compute_reduced_costs(gradient, False)

    cdef void reduce(self, const Vector* vector, double* out) noexcept nogil:
        copy(self.problem.total, vector.value, self.whole)
        self.fold(self.whole)
        multiply_rows(self.dimension, self.free_count, self.null, self.n, self.packed, out)

    cdef void expand(self, const double* u, Vector* out) noexcept nogil:
        zero(self.free_count, self.packed)
        combine_rows(self.dimension, self.free_count, self.null, self.n, u, 1, self.packed)
        self.unpack(self.packed, out)

    cdef void unpack(self, const double* move, Vector* out) noexcept nogil:
        """Extend a move of the free variables to all inactive constraints."""
        cdef double change, least = DROPPED_RATE * largest(self.free_count, move)
        cdef int i
        clear(out)
        for i in range(self.free_count):
            if not fabs(move[i]) <= least:
                push(out, self.free[i], move[i])
        for i in range(self.problem.m):
            if self.prices.state[self.n + i] == INACTIVE:
                change = line_dot(self.rows, i, out.value)
                if fabs(change) > least:
                    push(out, self.n + i, change)

    cdef int release(self, int j) except -1 nogil:
        cdef double* new = self.column(self.dimension)
        cdef int i
        if j < self.n:
            self.free_variable(j)
        else:
            self.delete_row(j - self.n)
        self.prices.state[j] = INACTIVE
        rescore(self.prices, j)
        self.dimension += 1
        self.pack_constraint(j, self.packed)
        cdef double rise = dot(self.free_count, self.packed, self.range.spare)
        for i in range(self.free_count):
            new[i] = self.range.spare[i] if rise > 0 else -self.range.spare[i]
        self.update_weights(j, -1 / (rise * rise))
        self.unpack(new, &self.edge)
        return 0

    cdef void free_variable(self, int j) noexcept nogil:
        """The variable's entries in the working rows are a new row under T."""
        cdef const Compressed* columns = &self.problem.columns
        cdef int i, e, last = self.free_count
        self.free[last] = j
        self.place[j] = last
        self.free_count = self.range.width = last + 1
        for i in range(self.dimension):
            self.column(i)[last] = 0
        zero(self.problem.m, self.row_weight)
        for e in range(columns.start[j], columns.start[j + 1]):
            self.row_weight[columns.index[e]] = columns.value[e]
        for i in range(self.range.size):
            basis_of(self.range, i)[last] = 0
            self.range.spike[i] = self.row_weight[self.working[i]]
        zero(last, self.range.spare)
        self.range.spare[last] = 1
        self.range.absorb(0)

    cdef void delete_row(self, int row) noexcept nogil:
        cdef int position = 0
        while self.working[position] != row:
            position += 1
        self.range.delete(position)
        memmove(self.working + position, self.working + position + 1, (self.range.size - position) * sizeof(int))

    cdef int add_constraint(self, int j, signed char state) except -1 nogil:
        """Rotate Z until only its last column moves constraint j, then give that column up."""
        cdef double* part = self.coordinates
        cdef int i
        self.project(j, self.null, self.dimension, part)
        if sqrt(dot(self.dimension, part, part)) <= DEPENDENT:
            return False
        for i in range(self.dimension - 1):
            self.turns[i] = givens(part[i + 1], part[i])
            part[i + 1] = self.turns[i].length
            if self.turns[i].sine:
                rotate(self.free_count, self.column(i + 1), self.column(i),
                       self.turns[i].cosine, self.turns[i].sine)
        self.hessian.turn_and_truncate(self.turns)
        self.retract(j, state)
        self.stale = True
        self.work += SWEEP_WORK * self.free_count * self.problem.total
        return True

    cdef void project(self, int j, const double* basis, int count, double* out) noexcept nogil:
        """The products of constraint j's normal with `count` columns."""
        cdef Py_ssize_t i
        if j < self.n:
            for i in range(count):
                out[i] = basis[i * self.n + self.place[j]]
        else:
            self.pack_constraint(j, self.packed)
            multiply_rows(count, self.free_count, basis, self.n, self.packed, out)

    cdef int retract(self, int j, signed char state) except -1 nogil:
        cdef double rise
        self.range.reserve(self.range.size + 1)
        self.dimension -= 1
        copy(self.free_count, self.column(self.dimension), self.range.spare)
        self.project(j, self.range.spare, 1, &rise)
        self.update_weights(j, 1 / (rise * rise))
        self.project(j, self.range.basis, self.range.size, self.coordinates)
        if j < self.n:
            self.fix_variable(j, rise)
        else:
            self.working[self.range.size] = j - self.n
            self.range.append(self.coordinates, rise)
        self.prices.state[j] = state
        rescore(self.prices, j)
        return 0

    cdef void fix_variable(self, int j, double rise) noexcept nogil:
        """Rotate the variable's entries of Y into the spare column, which becomes a unit vector."""
        cdef int i, position = self.place[j], last = self.free_count - 1
        zero(self.range.size, self.range.spike)
        self.range.sweep(self.range.size, self.coordinates, rise)
        for i in range(self.range.size):
            basis_of(self.range, i)[position] = basis_of(self.range, i)[last]
        for i in range(self.dimension):
            self.column(i)[position] = self.column(i)[last]
        self.free[position] = self.free[last]
        self.place[self.free[last]] = position
        self.place[j] = -1
        self.free_count = self.range.width = last

    cdef void update_weights(self, int j, double factor) noexcept nogil:
        """The weights are the diagonal of (W W')^-1 for the working normals W, here bordered by
        constraint j (factor > 0) or rid of it (factor < 0). j itself is not in the factors."""
        cdef double* weight = self.prices.weight
        cdef int i
        if self.prices.rule == DANTZIG:
            return
        zero(self.problem.total, self.whole)
        self.whole[j] = 1
        self.resolve(self.whole)
        for i in range(self.problem.total):
            weight[i] = max(weight[i] + factor * self.whole[i] ** 2, 0.1)
        weight[j] = max(fabs(factor), 0.1)

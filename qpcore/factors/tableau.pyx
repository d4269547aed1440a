"""Sparse KKT factors with updates in product form."""

cimport cython

from qpcore.matrix.kernels cimport axpy
from qpcore.matrix.ldl cimport SparseLDL
from qpcore.matrix.sparse cimport Compressed, line_length, partial_dot, scatter
from qpcore.support.memory cimport copy, zero

# A pivot of this size magnifies rounding by its inverse, so their product has to stay above the precision.
cdef double RHO = 1e-7, DELTA = 1e-8
cdef double COMPACT = 0.4  # of the entries of L: with fewer nonzeros, plain loops over those beat the panels

# Work, for each entry of a vector, of the matrix or of L, and for each operation of a factorization
cdef double VECTOR_WORK = 0.25
cdef double ENTRY_WORK = 0.03
cdef double EXCHANGE_WORK = 0.004
cdef double ASSEMBLY_WORK = 0.15
cdef double OPERATION_WORK = 0.001

cdef enum:
    MOST_EXCHANGES = 100  # each passes its rounding on to all later ones


@cython.final
cdef class Tableau(Arena):
    def __cinit__(self, KKT kkt not None):
        self.kkt = kkt
        self.problem = kkt.problem
        self.total = kkt.problem.total
        self.rho, self.delta = RHO, DELTA
        self.compact = CompactFactor(self.total)
        self.factored = self.flags(self.total)
        self.unknowns = self.doubles(self.total)

    cdef double solve_work(self) noexcept nogil:
        return VECTOR_WORK * self.total + ENTRY_WORK * self.entries

    cdef double factorization_work(self) noexcept nogil:
        return (2 * VECTOR_WORK * self.total + ASSEMBLY_WORK * self.kkt.solver.nonzeros
                + OPERATION_WORK * self.kkt.solver.operations)

    cdef int factorize(self, const signed char* side, double hessian_shift, Control control) except -1 nogil:
        cdef int j, n = self.problem.n
        for j in range(self.total):
            self.factored[j] = side[j] != 0
        for j in range(n):
            self.kkt.shift[j] = -1 if side[j] else self.rho
        for j in range(n, self.total):
            self.kkt.shift[j] = self.delta if side[j] else -1
        self.count = 0
        self.update_work = 0
        self.work += self.factorization_work()
        self.kkt.hessian_shift = hessian_shift
        if not self.kkt.factorize(control):
            return False
        cdef Py_ssize_t outside = 0, inside = 0, length
        for j in range(self.total):
            length = (line_length(&self.problem.hessian, j) + line_length(&self.problem.columns, j) if j < n
                      else line_length(&self.problem.rows, j - n))
            if self.kkt.shift[j] < 0:
                outside += length
            else:
                inside += length
        self.scatters = inside < outside
        self.is_compact = self.compact.gather((<SparseLDL>self.kkt.solver).factor,
                                              <Py_ssize_t>(COMPACT * self.kkt.solver.nonzeros))
        self.entries = 2 * self.compact.entries if self.is_compact else self.kkt.solver.nonzeros
        self.entries += min(inside, outside)
        return True

    cdef bint is_stale(self) noexcept nogil:
        return self.count >= MOST_EXCHANGES or self.update_work > 2 * self.factorization_work()

    cdef void subtract_product(self, double* vector) noexcept nogil:
        """vector -= K unknowns, at least in the equations that were left out of the factors."""
        cdef Compressed Q = self.problem.hessian, columns = self.problem.columns, rows = self.problem.rows
        cdef const double* unknowns = self.unknowns
        cdef int j, e, n = self.problem.n
        columns.lines = n  # without the columns of -I, which is also the last entry of each row
        if self.scatters:
            scatter(&Q, unknowns, -1, vector)
            scatter(&columns, unknowns, -1, vector + n)
            for j in range(self.problem.m):
                if unknowns[n + j] != 0:
                    for e in range(rows.start[j], rows.start[j + 1] - 1):
                        vector[rows.index[e]] -= rows.value[e] * unknowns[n + j]
            return
        for j in range(n):
            if self.factored[j]:
                vector[j] -= (partial_dot(&Q, Q.start[j], Q.start[j + 1], unknowns)
                              + partial_dot(&columns, columns.start[j], columns.start[j + 1], unknowns + n))
        for j in range(self.problem.m):
            if not self.factored[n + j]:
                vector[n + j] -= partial_dot(&rows, rows.start[j], rows.start[j + 1] - 1, unknowns)

    cdef int solve(self, double* vector) except -1 nogil:
        cdef const signed char* factored = self.factored
        cdef double* unknowns = self.unknowns
        cdef const Exchange* exchange
        cdef double step
        cdef int j, k, n = self.problem.n, total = self.total
        # The factors give the free x and the working y. Each other equation then has one basic unknown left.
        if self.is_compact:
            self.compact.solve(vector, unknowns)
        else:
            copy(total, vector, unknowns)
            self.kkt.solver.solve(unknowns)
        self.subtract_product(vector)
        for j in range(n):
            vector[j] = unknowns[j] + vector[j] if factored[j] else unknowns[j]
        for j in range(n, total):
            vector[j] = unknowns[j] if factored[j] else unknowns[j] - vector[j]
        vector[self.total] = 0

        # Each entering unknown takes the step that leaves the leaving one unchanged.
        for k in range(self.count):
            exchange = self.exchanges + k
            step = -vector[exchange.vacated] / exchange.column[exchange.vacated]
            if step != 0:
                axpy(self.total + 1, step, exchange.column, vector)
            vector[exchange.vacated] = 0
            vector[exchange.filled] = step
            if exchange.settles:
                vector[exchange.vacated], vector[self.total] = vector[self.total], 0
        self.update_work += EXCHANGE_WORK * self.count * self.total
        self.work += EXCHANGE_WORK * self.count * self.total + self.solve_work()
        return 0

    cdef double* column(self, int j, bint of_multiplier) except NULL nogil:
        cdef const Compressed* Q = &self.problem.hessian
        cdef const Compressed* A = &self.problem.columns
        cdef int e, n = self.problem.n
        if self.count == self.capacity:
            self.exchanges = <Exchange*>self.enlarge(self.exchanges, (2 * self.count + 8) * sizeof(Exchange))
            self.capacity = 2 * self.count + 8
        if self.exchanges[self.count].column == NULL:
            self.exchanges[self.count].column = self.doubles(self.total + 1)
        cdef double* vector = self.exchanges[self.count].column

        # The right-hand side is minus the unknown's column in the equations.
        zero(self.total, vector)
        if j < n and of_multiplier:
            vector[j] = -1
        elif j < n:
            for e in range(Q.start[j], Q.start[j + 1]):
                vector[Q.index[e]] = -Q.value[e]
            for e in range(A.start[j], A.start[j + 1]):
                vector[n + A.index[e]] = -A.value[e]
            vector[j] -= self.rho
            if self.kkt.hessian_shift:
                vector[j] -= self.kkt.hessian_shift * self.kkt.curvature_size[j]
        elif of_multiplier:
            A = &self.problem.rows
            for e in range(A.start[j - n], A.start[j - n + 1] - 1):
                vector[A.index[e]] = -A.value[e]
            vector[j] = self.delta
        else:
            vector[j] = 1
        self.solve(vector)
        return vector

    cdef void exchange(self, int vacated, int filled, bint settles) noexcept nogil:
        cdef Exchange* exchange = self.exchanges + self.count
        exchange.vacated, exchange.filled, exchange.settles = vacated, filled, settles
        self.count += 1

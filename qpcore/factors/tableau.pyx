"""Sparse KKT factors with updates in product form."""

cimport cython

from qpcore.factors.kkt cimport partial_dot
from qpcore.matrix.kernels cimport axpy
from qpcore.matrix.sparse cimport Compressed, entries
from qpcore.support.memory cimport copy, zero

# A pivot of this size magnifies rounding by its inverse. The square root of the precision balances the two errors.
cdef double REGULARIZATION = 1e-8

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
        self.rho = self.delta = REGULARIZATION
        self.factored = self.flags(self.total)
        self.unknowns = self.doubles(self.total)

    cdef double solve_work(self) noexcept nogil:
        return VECTOR_WORK * self.total + ENTRY_WORK * (self.kkt.solver.nonzeros + entries(&self.problem.columns))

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
        self.kkt.convexifier = hessian_shift
        return self.kkt.factorize(control)

    cdef bint is_stale(self) noexcept nogil:
        return self.count >= MOST_EXCHANGES or self.update_work > 2 * self.factorization_work()

    cdef int solve(self, double* vector) except -1 nogil:
        cdef Compressed Q = self.problem.hessian, columns = self.problem.columns, rows = self.problem.rows
        cdef double* unknowns = self.unknowns
        cdef const Exchange* exchange
        cdef double step
        cdef int j, k, n = self.problem.n
        # The factors give the free x and the working y. Each other equation then has one basic unknown left.
        copy(self.total, vector, unknowns)
        self.kkt.solver.solve(unknowns)
        for j in range(n):
            if self.factored[j]:
                vector[j] -= (partial_dot(&Q, Q.start[j], Q.start[j + 1], unknowns)
                              + partial_dot(&columns, columns.start[j], columns.start[j + 1], unknowns + n))
            else:
                vector[j] = unknowns[j]
        for j in range(n, self.total):
            if self.factored[j]:
                vector[j] = unknowns[j]
            else:  # the row's last entry is that of -I
                vector[j] = partial_dot(&rows, rows.start[j - n], rows.start[j - n + 1] - 1, unknowns) - vector[j]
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
            vector[j] -= self.rho + (self.kkt.convexifier * self.kkt.curvature_size[j] if self.kkt.convexifier else 0)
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

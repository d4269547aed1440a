"""The minimizer on a working set, from sparse KKT factors."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from qpcore.matrix.kernels cimport axpy, dot, largest
from qpcore.matrix.sparse cimport Compressed, Precise, add_line_dot, add_product, line_length
from qpcore.support.memory cimport MANY_LINES, copy, zero
from qpcore.support.sweep cimport Piece, Tally
from qpcore.support.tolerances cimport MOST_LEVERAGE, SUM_ROUNDING

# Large enough that a face without a minimizer sends the point only a little way. Refinement removes them.
cdef double PRIMAL_REGULARIZATION = 1e-6
cdef double DUAL_REGULARIZATION = 1e-8
cdef double MOST_DUAL_REGULARIZATION = 1e-5  # a row that is eliminated first adds its inverse to Q, with its rounding
cdef double RANGE_SPACE_REGULARIZATION = 1e-12  # no pivot is ever this small in that order
cdef double LEAST_REGULARIZATION = 1e-12  # below it, pivots in an order chosen for fill alone are mostly rounding
cdef double FACE_ACCURACY = 1e-5  # of an iterative solve: more than a step of refinement gains anyway
cdef double SHARPENING = 1e-3  # of the weights: about the factor by which a step of refinement cuts the error
cdef double REGULARIZATION_RISE = 1e3  # of the regularizations, after a pivot has been lost
cdef double BARE_REGULARIZATION = 1e-14  # beside the diagonal of Q
# The equations have no solution if a direction's image is this small beside the residual, or this little of it is new.
cdef double LEAST_EFFECT = 1e-7
cdef double NEW_ENOUGH = 1e-8
cdef double LEAST_SIZE = 1e-3  # of x and of the gradient, which scaling makes about 1


cdef inline double squared_length(const Compressed* rows, int i) noexcept nogil:
    """At least 1, for the row's entry of -I counts too."""
    cdef const double* row = rows.value + rows.start[i]
    return dot(line_length(rows, i), row, row)


cdef enum:  # the largest entries in a tally; for the rows, each of the last two is followed by its own
    GRADIENT = 0
    POINT = 1
    RESIDUAL = 3


cdef void measuring_pass(void* face, const Piece* piece, Tally* tally) noexcept nogil:
    (<Face>face).measure_piece(piece, tally)


cdef void shifting_pass(void* face, const Piece* piece, Tally* _) noexcept nogil:
    (<Face>face).write_shifts(piece)


cdef void stepping_pass(void* face, const Piece* piece, Tally* _) noexcept nogil:
    (<Face>face).keep_unknowns(piece, (<Face>face).residual)
    axpy(piece.count, 1, (<Face>face).residual + piece.first, (<Face>face).point + piece.first)


@cython.final
cdef class Face(Arena):
    def __cinit__(self, KKT kkt not None):
        cdef int total = kkt.problem.total
        self.kkt = kkt
        self.problem = kkt.problem
        self.c, self.lower, self.upper = self.problem.c, self.problem.lower, self.problem.upper
        self.weight = self.doubles(total)
        self.side = self.flags(total)
        self.factored = self.flags(total)
        self.point = self.doubles(total)
        cdef double longest = 0
        cdef int i
        for i in range(self.problem.m):
            longest = max(longest, line_length(&self.problem.rows, i))
        self.row_rounding = DBL_EPSILON * longest * sqrt(longest)
        self.product, self.residual = kkt.scratch[0], kkt.scratch[1]

    cdef void reset(self) noexcept nogil:
        self.reset_regularization()
        zero(self.problem.total, self.weight)

    cdef void reset_regularization(self) noexcept nogil:
        self.primal_regularization = PRIMAL_REGULARIZATION
        self.dual_regularization = RANGE_SPACE_REGULARIZATION if self.kkt.range_space else DUAL_REGULARIZATION
        self.has_factors = self.by_length = False
        self.is_barely_regularized = self.kkt.indefinite  # a shift could cancel a negative eigenvalue

    cdef void forget_multipliers(self) noexcept nogil:
        self.reset()
        self.by_length = True
        zero(self.problem.m, self.point + self.problem.n)

    cdef void regularize_least(self) noexcept nogil:
        self.primal_regularization = min(self.primal_regularization, LEAST_REGULARIZATION)
        self.dual_regularization = min(self.dual_regularization, LEAST_REGULARIZATION)
        self.has_factors = False

    cdef bint raise_regularization(self) noexcept nogil:
        cdef double primal = self.primal_regularization, dual = self.dual_regularization
        cdef bint has_tiny_pivots = self.is_barely_regularized or self.kkt.indefinite
        cdef double most = MOST_DUAL_REGULARIZATION if has_tiny_pivots else DUAL_REGULARIZATION
        self.primal_regularization = max(primal, min(REGULARIZATION_RISE * primal, PRIMAL_REGULARIZATION))
        if not self.kkt.range_space:
            self.dual_regularization = max(dual, min(REGULARIZATION_RISE * dual, most))
        if self.primal_regularization == primal and self.dual_regularization == dual:
            return False
        self.has_factors = False
        return True

    cdef int prepare(self, Control control) except -1 nogil:
        cdef int j, n = self.problem.n
        cdef double bound
        self.most_size = MOST_LEVERAGE
        for j in range(self.problem.total):
            self.has_factors &= self.factored[j] == (self.side[j] != 0)
            if self.side[j]:
                bound = self.lower[j] if self.side[j] < 0 else self.upper[j]
                self.most_size = max(self.most_size, MOST_LEVERAGE * fabs(bound))
                if j < n:
                    self.point[j] = bound
            elif j >= n:
                self.point[j] = 0
        if not self.has_factors and not self.factorize(control):
            return False
        self.measure()
        return True

    cdef int factorize(self, Control control) except -1 nogil:
        self.kkt.sweep.run(shifting_pass, <void*>self)
        self.kkt.hessian_shift, self.kkt.solver.accuracy = 0, FACE_ACCURACY
        self.has_factors = self.kkt.factorize(control)
        return self.has_factors

    cdef void write_shifts(self, const Piece* piece) noexcept nogil:
        """A weighted constraint stays in the matrix even if the equations lack it. Eliminated, an active variable
        adds a proximal term on its multiplier, and an inactive row one on its slack."""
        cdef double* shift = self.kkt.shift
        cdef double weight, least
        cdef int j, n = self.problem.n
        for j in range(piece.first, piece.end):
            self.factored[j] = self.side[j] != 0
            weight = self.weight[j] / SHARPENING if self.side[j] else self.weight[j] * SHARPENING
            if j < n:
                least = BARE_REGULARIZATION * fabs(self.kkt.hessian_diagonal[j]) if self.is_barely_regularized else 0
                shift[j] = weight + (least or self.primal_regularization) if weight or not self.side[j] else -1
            else:
                least = self.dual_regularization * (squared_length(&self.problem.rows, j - n) if self.by_length else 1)
                shift[j] = (1 / weight if weight else 0) + least if weight or self.side[j] else -1

    cdef void keep_unknowns(self, const Piece* piece, double* correction) noexcept nogil:
        """Those are the free variables, and the working rows' multipliers."""
        cdef const signed char* side = self.side
        cdef bint is_rows = piece.is_rows
        cdef double entry
        cdef int j
        for j in range(piece.first, piece.end):
            entry = correction[j]
            correction[j] = entry if (side[j] != 0) == is_rows else 0

    cdef void measure(self) noexcept nogil:
        cdef Tally tally = self.kkt.sweep.run(measuring_pass, <void*>self)
        self.primal_size = min(max(tally.most[<int>POINT], LEAST_SIZE), self.most_size)
        self.dual_size = max(tally.most[<int>GRADIENT], LEAST_SIZE)
        self.dual_size = min(max(self.dual_size, tally.most[<int>POINT + 1]), MOST_LEVERAGE * self.dual_size)
        self.row_error = tally.most[<int>RESIDUAL + 1] / self.primal_size
        self.error = tally.most[<int>RESIDUAL] / self.dual_size + self.row_error

    cdef void measure_piece(self, const Piece* piece, Tally* tally) noexcept nogil:
        cdef const signed char* side = self.side
        cdef const double* lower = self.lower
        cdef const double* upper = self.upper
        cdef const double* c = self.c
        cdef const double* product = self.product
        cdef double* residual = self.residual
        cdef double below, above, curved = self.kkt.multiply_piece(piece, self.point, self.product)
        cdef int j, offset = 1 if piece.is_rows else 0
        if piece.is_rows:
            for j in range(piece.first, piece.end):
                below, above = lower[j] - product[j], upper[j] - product[j]
                residual[j] = below if side[j] < 0 else above if side[j] > 0 else 0
            if self.precise:
                self.sum_rows_precisely(piece)
        else:
            if self.precise:
                self.sum_precisely(piece)
            for j in range(piece.first, piece.end):
                below = -c[j] - product[j]
                residual[j] = below if side[j] == 0 else 0
            tally.most[<int>GRADIENT] = max(largest(piece.count, c + piece.first), curved)
        tally.most[<int>POINT + offset] = largest(piece.count, self.point + piece.first)
        tally.most[<int>RESIDUAL + offset] = largest(piece.count, residual + piece.first)

    cdef void sum_precisely(self, const Piece* piece) noexcept nogil:
        cdef Precise total
        cdef int j
        for j in range(piece.first, piece.end):
            total = Precise(0, 0)
            add_line_dot(&total, &self.problem.hessian, j, self.point)
            add_line_dot(&total, &self.problem.columns, j, self.point + self.problem.n)
            self.product[j] = total.total + total.error

    cdef void sum_rows_precisely(self, const Piece* piece) noexcept nogil:
        """Rounding in these sums would make dependent rows inconsistent."""
        cdef const Compressed* rows = &self.problem.rows
        cdef Precise total
        cdef int j, e, n = self.problem.n
        for j in range(piece.first, piece.end):
            if self.side[j]:
                total = Precise(self.lower[j] if self.side[j] < 0 else self.upper[j], 0)
                for e in range(rows.start[j - n], rows.start[j - n + 1] - 1):
                    add_product(&total, -rows.value[e], self.point[rows.index[e]])
                self.residual[j] = total.total + total.error

    cdef int refine(self, int steps, double wanted, Control control) except -1 nogil:
        cdef double before = INFINITY
        cdef int step
        for step in range(steps):
            if self.error <= wanted or step > 1 and not self.error < 0.1 * before or control.expired():
                break
            before = self.error
            self.kkt.solver.solve(self.residual)
            self.kkt.sweep.run(stepping_pass, <void*>self)
            self.measure()
        return 0

    cdef int accelerate(self, double wanted, Control control) except -1 nogil:
        cdef int i, j, k, idle = 0, n = self.problem.n, total = self.problem.total
        cdef double* direction
        cdef double* image
        cdef double overlap, before, length
        cdef double balance = self.dual_size / self.primal_size
        if self.precise and largest(self.problem.m, self.residual + n):  # both parts are at their rounding
            balance = max(balance, largest(n, self.residual) / largest(self.problem.m, self.residual + n))
        for j in range(n, total):
            self.residual[j] *= balance
        cdef double size = sqrt(dot(total, self.residual, self.residual))
        wanted *= size / self.error
        for k in range(MOST_DIRECTIONS):
            if self.directions[k] == NULL:
                self.directions[k] = self.doubles(2 * <Py_ssize_t>total)
            direction = self.directions[k]
            image = self.directions[k] + total
            copy(total, self.residual, direction)
            for j in range(n, total):
                direction[j] /= balance
            self.kkt.solver.solve(direction)
            for i in range(self.kkt.sweep.count):
                self.keep_unknowns(self.kkt.sweep.pieces + i, direction)
            self.kkt.multiply(direction, image)
            for j in range(total):
                image[j] *= 0.0 if self.factored[j] == (j < n) else 1.0 if j < n else balance
            before = sqrt(dot(total, image, image))
            for i in range(k):
                overlap = dot(total, image, self.directions[i] + total)
                axpy(2 * total, -overlap, self.directions[i], direction)
            length = sqrt(dot(total, image, image))
            if not length > NEW_ENOUGH * before or not before > LEAST_EFFECT * size:
                break
            # Dependent rows leave y free along a direction whose image is less than its own rounding.
            if length < DBL_EPSILON * sqrt(dot(total - n, direction + n, direction + n)):
                break
            for j in range(2 * total):
                direction[j] /= length
            overlap = dot(total, image, self.residual)
            axpy(total, overlap, direction, self.point)
            axpy(total, -overlap, image, self.residual)
            before = size
            size = sqrt(dot(total, self.residual, self.residual))
            idle = idle + 1 if size > 0.9 * before else 0
            if size <= wanted or idle == 2 or control.expired():
                break
        if total >= MANY_LINES:
            for k in range(MOST_DIRECTIONS):
                self.discard(self.directions[k])
                self.directions[k] = NULL
        self.measure()
        return 0

    cdef bint is_solved(self, double error) noexcept nogil:
        return self.error - min(self.row_error, self.row_rounding) <= error

    cdef bint is_solved_to_rounding(self, double error) noexcept nogil:
        cdef const Compressed* Q = &self.problem.hessian
        cdef double terms
        cdef int j, e, n = self.problem.n
        for j in range(n):
            terms = 0
            for e in range(Q.start[j], Q.start[j + 1]):
                terms += fabs(Q.value[e] * self.point[Q.index[e]])
            if not fabs(self.residual[j]) <= error * self.dual_size + SUM_ROUNDING * terms:
                return False
        return largest(self.problem.m, self.residual + n) <= (error + self.row_rounding) * self.primal_size

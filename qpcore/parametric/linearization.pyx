"""The equations of a solution's working set, for any right-hand side.

With N the normals of the working set, every derivative of the solution comes from the symmetric system

    Q dx + N'dw = force,    N dx = move.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from qpcore.factors.face cimport Face
from qpcore.factors.prices cimport INACTIVE, TEMPORARY
from qpcore.factors.range_space cimport RangeSpace
from qpcore.matrix.kernels cimport all_finite, axpy, largest
from qpcore.matrix.sparse cimport Precise, clear, new_vector, reindex
from qpcore.matrix.storage cimport Matrix
from qpcore.methods.block.block cimport Block
from qpcore.methods.dual.dual cimport Dual
from qpcore.methods.primal.primal cimport Primal
from qpcore.support.control cimport Control
from qpcore.support.memory cimport copy, zero
from qpcore.support.tolerances cimport FACE_TOLERANCE, REFINED

import numpy as np

cdef double ROUNDED = 1e-13  # beside the gradient: a reduced gradient that is only its rounding
cdef double ACCEPTED = 1e-12  # the relative residual of an answer. A larger one calls for factors with pivoting.
# A dx this much larger than suggested may come from a pivot that is only rounding, and would excuse any residual.
cdef double MOST_GAIN = 1e8

cdef enum:
    MOST_REFINEMENTS = 10
    MOST_PASSES = 4
    LEAST_RELEASED = 40  # variables: a smaller solve is too brief to hand the GIL over


cdef double minimize_on_working_set(ActiveSet factors, const double* c, double* v, Vector* gradient) noexcept nogil:
    cdef int n = factors.problem.n, dimension = factors.space.dimension
    if factors.space.restore(v):
        factors.space.restore(v)
    factors.objective.add_product(v, gradient.value)
    cdef double size = max(largest(n, gradient.value), largest(n, c))
    axpy(n, 1, c, gradient.value)
    if dimension:  # Z'QZ u = -Z'g
        reindex(gradient)
        factors.space.reduce(gradient, factors.hessian.gradient)
        if largest(dimension, factors.hessian.gradient) > ROUNDED * size:
            factors.hessian.newton(factors.u)
            factors.space.expand(factors.u, &factors.combined)
            factors.objective.apply(&factors.combined)
            axpy(factors.problem.total, 1, factors.combined.value, v)
            axpy(n, 1, factors.objective.product.value, gradient.value)
    factors.space.compute_reduced_costs(gradient.value, True)
    reindex(gradient)
    clear(gradient)
    return size


cdef class Linearization(Arena):
    def __cinit__(self, Model model not None, Solution answer not None, *_):
        if (answer.n, answer.m) != (model.n, model.m):
            raise ValueError("the answer is not of this model's size")
        self.model = model
        self.side = self.flags(model.n + model.m)
        memcpy(self.side, answer.side, model.n + model.m)
        self.residual = self.doubles(2 * model.n + model.m)
        self.step = self.doubles(2 * model.n + model.m)
        self.terms = self.doubles(model.n + model.m)
        self.passes = MOST_PASSES
        model.Q.multiply(answer.point, self.terms)
        cdef double gradient = max(largest(model.n, model.c), largest(model.n, self.terms))
        self.compliance = (largest(model.n, answer.point) or 1) / (gradient or 1)

    def solve(self, const double[::1] right not None):
        """(dx, dw) for (force, move), where dw and the moves have an entry for every constraint. Moves outside the
        working set are ignored. None if refinement does not bring the residual down to rounding."""
        if right.shape[0] != 2 * self.model.n + self.model.m:
            raise ValueError("the right-hand side is not of this model's size")
        whole = np.zeros(right.shape[0])
        cdef double[::1] answer = whole
        cdef bint solved
        if self.model.n < LEAST_RELEASED:
            solved = self.refine(&right[0], &answer[0])
        else:
            with nogil:
                solved = self.refine(&right[0], &answer[0])
        return whole if solved else None

    cdef int refine(self, const double* right, double* answer) except -1 nogil:
        cdef int j, _, n = self.model.n, size = 2 * self.model.n + self.model.m
        cdef double error
        for j in range(size):
            self.residual[j] = right[j] if j < n or self.side[j - n] else 0
        for _ in range(self.passes):
            self.correct()
            axpy(size, 1, self.step, answer)
            error = self.measure(right, answer)
            if error <= ACCEPTED or error == INFINITY:
                return error <= ACCEPTED
        return False

    cdef double measure(self, const double* right, double* answer) noexcept nogil:
        """Set `residual`, and return it relative to the terms, as the check of a solution does. A working bound
        fixes its variable, and its multiplier takes up the rest of that variable's equation."""
        cdef int j, n = self.model.n, m = self.model.m
        for j in range(n):
            if self.side[j]:
                answer[j] = right[n + j]
        self.model.Q.multiply(answer, self.residual)
        cdef double reach = largest(n, answer), force = max(largest(n, right), largest(n, self.residual))
        if reach > MOST_GAIN * self.reach_asked(right):
            return INFINITY
        self.model.A.add_transposed(answer + 2 * n, self.residual)
        for j in range(n):
            self.residual[j] = right[j] - self.residual[j]
            answer[n + j] = self.residual[j] if self.side[j] else 0
            self.residual[j] -= answer[n + j]
            self.residual[n + j] = 0
        cdef double error = largest(n, self.residual)
        if error:
            error /= max(force, reach / self.compliance)
        self.model.A.multiply(answer, self.residual + 2 * n)
        reach = max(reach, self.compliance * largest(n, right))
        for j in range(n):
            self.step[j] = reach
        self.model.A.measure(self.step, self.step + 2 * n, self.terms + n)
        for j in range(2 * n, 2 * n + m):
            self.residual[j] = right[j] - self.residual[j] if self.side[j - n] else 0
            if self.residual[j]:
                error = max(error, fabs(self.residual[j]) / (fabs(right[j]) + self.terms[j - n]))
        return error if all_finite(2 * n + m, answer) else INFINITY

    cdef double reach_asked(self, const double* right) noexcept nogil:
        """The size of dx that the right-hand side suggests."""
        cdef int j, n = self.model.n
        cdef double reach = self.compliance * largest(n, right)
        for j in range(n + self.model.m):
            if self.side[j]:
                reach = max(reach, fabs(right[n + j]))
        return reach

    cdef int correct(self) except -1 nogil:
        """Solve for `step`, with `residual` on the right."""
        with gil:
            raise NotImplementedError


@cython.final
cdef class RangeSpaceLinearization(Linearization):
    cdef RangeSpace space
    cdef double* weight

    def __cinit__(self, Model model, Solution answer, Dual dual not None):
        self.space = dual.space
        self.weight = self.doubles(model.n + 1)

    cdef int correct(self) except -1 nogil:
        """N Q^-1 N' dw = N Q^-1 force - move, and Q dx = force - N'dw."""
        cdef int i, n = self.model.n, size = self.space.size
        zero(n + self.model.m, self.step + n)
        copy(n, self.residual, self.step)
        self.space.solve_transposed(self.step)
        self.space.multiply(self.step, self.weight)
        for i in range(size):
            self.weight[i] -= self.residual[n + self.space.member[i]]
        self.space.gram.solve_transposed(size, self.weight)
        self.space.gram.solve(size, self.weight)
        for i in range(size):
            self.step[n + self.space.member[i]] = self.weight[i]
        self.space.combine(self.weight, -1, self.step)
        self.space.solve(self.step)
        return 0


@cython.final
cdef class NullSpaceLinearization(Linearization):
    cdef ActiveSet factors
    cdef Vector gradient
    cdef double* v

    def __cinit__(self, Model model, Solution answer, Primal primal not None):
        self.factors = primal.descent
        self.v = self.doubles(model.n + model.m)
        new_vector(self, &self.gradient, model.n + model.m)

    cdef int correct(self) except -1 nogil:
        cdef const double* scale = self.factors.problem.scale
        cdef double cost_scale = self.factors.problem.cost_scale
        cdef int j, n = self.model.n, total = self.model.n + self.model.m
        for j in range(n):
            self.residual[j] *= -scale[j] / cost_scale
        for j in range(total):
            self.v[j] = self.residual[n + j] / scale[j]
        minimize_on_working_set(self.factors, self.residual, self.v, &self.gradient)
        for j in range(n):
            self.step[j] = self.v[j] * scale[j]
        for j in range(total):
            self.step[n + j] = -self.factors.prices.reduced_cost[j] * cost_scale / scale[j] if self.side[j] else 0
        return 0


@cython.final
cdef class SparseLinearization(Linearization):
    """Factors the working set once, in the block method's ordering. If the equations are singular but have
    solutions, it finds the least on the scaled problem."""

    cdef Face face
    cdef Control control

    def __cinit__(self, Model model, Solution answer, Block block not None):
        self.control = Control()
        if not block.fits(model) or not block.analyze(self.control):
            raise self.control.error or ValueError("the method was made for another model")
        if model.Q.semidefinite is False:
            block.kkt.test_definiteness(self.control)
        block.crossover.face.has_factors = False
        self.face = Face(block.kkt)
        self.face.reset()
        self.face.c = self.doubles(model.n)
        self.face.lower = self.face.upper = self.doubles(model.n + model.m)
        memcpy(self.face.side, self.side, model.n + model.m)
        self.passes = 1  # the face refines

    cdef int correct(self) except -1 nogil:
        cdef const double* scale = self.face.problem.scale
        cdef double cost_scale = self.face.problem.cost_scale, size = 0
        cdef int j, n = self.model.n, total = self.model.n + self.model.m
        for j in range(n + total):
            self.residual[j] *= -scale[j] / cost_scale if j < n else 1 / scale[j - n]
            size = max(size, fabs(self.residual[j]))
        size = size or 1  # the face expects terms near 1
        for j in range(total):
            self.face.lower[j] = self.residual[n + j] / size
        for j in range(n):
            self.face.c[j] = self.residual[j] / size
        self.solve_face()
        zero(n + total, self.step)
        for j in range(n):
            self.step[j] = size * self.face.point[j] * scale[j]
        for j in range(n, total):
            self.step[n + j] = size * self.face.point[j] * cost_scale / scale[j]
        return 0

    cdef int solve_face(self) except -1 nogil:
        while True:
            zero(self.model.n + self.model.m, self.face.point)
            if not self.face.prepare(self.control):
                with gil:
                    raise self.control.error
            self.face.refine(MOST_REFINEMENTS, REFINED, self.control)
            if not (self.face.error > FACE_TOLERANCE and self.face.kkt.solver.replaced
                    and self.face.raise_regularization()):
                break
        if self.face.error > REFINED:
            self.face.accelerate(REFINED, self.control)
        return 0


def precise_residual(Matrix matrix not None, const double[::1] x not None, const double[::1] right not None):
    """right - M'x, summed in twice the precision."""
    if (x.shape[0], right.shape[0]) != (matrix.height, matrix.width):
        raise ValueError("the vectors are not of this matrix's size")
    residual = np.empty(matrix.width)
    cdef double[::1] out = residual
    cdef Precise total
    cdef int j
    with nogil:
        for j in range(matrix.width):
            total = Precise(-right[j], 0)
            matrix.add_column_dot(&total, j, &x[0])
            out[j] = -(total.total + total.error)
    return residual


cpdef Linearization from_kept_factors(Model model, Solution answer, Method method):
    cdef Primal primal
    cdef int j
    if method is None or method.ticket == 0 or method.ticket != answer.ticket:
        return None
    if isinstance(method, Dual) and (<Dual>method).space.Q is model.Q and (<Dual>method).space.A is model.A:
        if (<Dual>method).space.is_proximal:  # x need not be unique
            return None
        for j in range(model.n + model.m):
            if ((<Dual>method).side[j] == 0) != (answer.side[j] == 0):
                return None
        return RangeSpaceLinearization(model, answer, method)
    if not isinstance(method, Primal):
        return None
    primal = method
    if not (primal.problem.model.Q is model.Q and primal.problem.model.A is model.A
            and primal.descent.hessian.definite):
        return None
    for j in range(primal.problem.total):
        if primal.descent.prices.state[j] == TEMPORARY:  # x is not unique
            return None
        if (primal.descent.prices.state[j] == INACTIVE) != (answer.side[j] == 0):
            return None
    return NullSpaceLinearization(model, answer, primal)

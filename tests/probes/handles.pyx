"""Python handles on the factorizations. They trust their arguments: only tests use them."""

import numpy as np

cimport numpy as cnp

from qpcore.factors.kkt cimport KKT
from qpcore.factors.null_space cimport NullSpace
from qpcore.factors.prices cimport AT_LOWER, INACTIVE, STEEPEST_EDGE, Prices
from qpcore.factors.range_space cimport RangeSpace
from qpcore.factors.tableau cimport Tableau
from qpcore.matrix.intake cimport read_matrix, real_array
from qpcore.matrix.ldl cimport SparseLDL
from qpcore.matrix.lu cimport BasisLU
from qpcore.matrix.qr cimport QR
from qpcore.matrix.sparse cimport Vector, clear, new_vector, reindex
from qpcore.matrix.storage cimport Matrix
from qpcore.matrix.triangular cimport Triangular, basis_of, row_of
from qpcore.methods.primal.objective cimport Objective
from qpcore.methods.method cimport Method
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport STALLED, Outcome, Solution
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena, copy

from qpcore.factors.dense_space import DenseSpace
from qpcore.factors.sparse_space import SparseSpace

cnp.import_array()


cdef double* data(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef object to_array(const double* values, Py_ssize_t size):
    array = np.empty(size)
    copy(size, values, data(array))
    return array


cdef object take(Vector* vector):
    """The entries that the index lists, so that one missing from it shows."""
    array = np.zeros(vector.size)
    for k in range(vector.count):
        array[vector.index[k]] += vector.value[vector.index[k]]
    clear(vector)
    return array


cdef int load(Vector* vector, values) except -1:
    values = real_array(values, "values")
    copy(vector.size, data(values), vector.value)
    reindex(vector)
    return 0


cdef object upper_triangle(Triangular factor):
    return np.triu(np.reshape([to_array(row_of(factor, i), factor.size) for i in range(factor.size)],
                              (factor.size, factor.size)))


cdef class TriangularHandle:
    cdef Triangular factor

    def __init__(self, U, R):
        self.factor = Triangular(len(U))
        for j in range(len(R)):
            spare = np.array(U[:, j])
            column = np.array(R[:, j])
            copy(len(U), data(spare), self.factor.spare)
            self.factor.append(data(column), R[j, j])

    def factors(self):
        basis = [to_array(basis_of(self.factor, i), self.factor.width) for i in range(self.factor.size)]
        return np.transpose(basis), upper_triangle(self.factor)

    def delete(self, int position):
        self.factor.delete(position)

    def eliminate(self, int position, cnp.ndarray multiple):
        self.factor.eliminate(position, data(multiple))


cdef class LuHandle(Arena):
    cdef Matrix matrix
    cdef BasisLU lu
    cdef Vector by_row, by_column

    def __init__(self, M):
        self.matrix = read_matrix(M, "M", -1)
        self.matrix.compress()
        self.lu = BasisLU(self.matrix.height, self.matrix.width)
        self.lu.matrix = &self.matrix.columns
        new_vector(self, &self.by_row, self.matrix.height)
        new_vector(self, &self.by_column, self.matrix.width)

    def factorize(self, chosen):
        cdef cnp.ndarray columns = np.array(chosen, np.intc)
        return self.lu.factorize(<int*>cnp.PyArray_DATA(columns), len(chosen), Control())

    def basis(self):
        return [j for j in range(self.matrix.width) if self.lu.slot_of[j] >= 0]

    def needs_refactorization(self):
        return self.lu.needs_refactorization()

    def solve(self, right):
        load(&self.by_row, right)
        self.lu.solve(&self.by_row, 1, &self.by_column)
        return take(&self.by_column)

    def solve_transposed(self, right):
        load(&self.by_column, right)
        self.lu.solve_transposed(&self.by_column, 1, &self.by_row)
        clear(&self.by_column)
        return take(&self.by_row)

    def replace(self, int leaving, int entering):
        self.lu.solve_column(entering, &self.by_column)
        self.lu.solve_row(leaving, &self.by_row)
        clear(&self.by_row)
        return self.lu.replace(leaving, entering, -take(&self.by_column)[leaving])


cdef class LDLHandle:
    """One analysis of the entries off the diagonal, for any number of diagonals."""

    cdef readonly SparseLDL ldl

    def __cinit__(self, off_diagonal, group=None, int factorizations=1):
        cdef Matrix matrix = read_matrix(off_diagonal, "matrix", -1)
        cdef cnp.ndarray groups = np.array([] if group is None else group, np.intc)
        matrix.compress()
        self.ldl = SparseLDL(factorizations)
        self.ldl.analyze(&matrix.columns, NULL if group is None else <int*>cnp.PyArray_DATA(groups), Control())

    @property
    def order(self):
        return np.array([self.ldl.pattern.order[k] for k in range(self.ldl.pattern.size)], int)

    def factorize(self, diagonal, Control control=None, int positives=-1):
        self.ldl.positives = positives
        return bool(self.ldl.factorize(data(diagonal), control or Control()))

    def solve(self, right):
        x = np.array(right)
        self.ldl.solve(data(x))
        return x


def triangularize(C, d):
    """[T E] for the one right-hand side d."""
    cdef QR qr = QR(read_matrix(C, "C", -1), d[None], Control())
    return to_array(qr.reduced, qr.height * (qr.width + 1)).reshape(qr.width + 1, qr.height).T


cdef class NullSpaceHandle(Arena):
    """Starts with every variable at a bound. Everything is in the scaled problem's units."""

    cdef readonly Scaled problem
    cdef NullSpace space
    cdef Objective objective
    cdef Vector vector

    def __init__(self, Model model, bint dense):
        self.problem = Scaled(model)
        self.objective = Objective(self.problem, False)
        self.space = (DenseSpace if dense else SparseSpace)(
            self.problem, Prices(self.problem.total, STEEPEST_EDGE), self.objective.hessian)
        self.space.control = Control()
        for j in range(self.problem.total):
            self.space.prices.state[j] = AT_LOWER if j < model.n else INACTIVE
        self.space.factorize()
        new_vector(self, &self.vector, self.problem.total)

    def release(self, int j):
        self.space.release(j)
        self.objective.border(self.space)

    def add_constraint(self, int j):
        if self.space.needs_refactorization():
            self.space.refresh()
        return self.space.add_constraint(j, AT_LOWER)

    def working_set(self):
        return [j for j in range(self.problem.total) if self.space.prices.state[j] != INACTIVE]

    def is_definite(self):
        return self.space.hessian.definite

    def basis(self):
        columns = []
        for u in np.eye(self.space.dimension):
            self.space.expand(data(u), &self.vector)
            columns.append(take(&self.vector))
        return np.reshape(columns, (-1, self.problem.total)).T

    def reduced_hessian(self):
        R = upper_triangle(self.space.hessian.factor)
        H = R.T @ R
        H[len(H) - 1:, len(H) - 1:] += self.space.hessian.deficit
        return H

    def weights(self):
        return to_array(self.space.prices.weight, self.problem.total)

    def cost_scale(self):
        return self.problem.cost_scale


cdef class RangeSpaceHandle:
    cdef RangeSpace space

    def __init__(self, Model model):
        self.space = RangeSpace(model.n, model.m)
        self.space.set_hessian(model.Q, Control())
        self.space.set_rows(model.A)

    def append(self, int j):
        self.space.append(j)

    def remove(self, int position):
        self.space.remove(position)

    def gram_factor(self):
        return upper_triangle(self.space.gram)


cdef class TableauHandle:
    cdef Tableau tableau

    def __init__(self, Model model, cnp.ndarray sides):
        cdef KKT kkt = KKT(Scaled(model), SparseLDL(), None)
        kkt.analyze(Control())
        self.tableau = Tableau(kkt)
        self.tableau.factorize(<signed char*>cnp.PyArray_DATA(sides), 0, Control())

    @property
    def is_compact(self):
        return self.tableau.is_compact

    def flip(self, int j, bint enters):
        self.tableau.column(j, enters)
        self.tableau.exchange(j, j, False)

    def swap(self, int entering, int leaving):
        """In two halves, through the spare slot, as in a dual step that a multiplier blocks."""
        self.tableau.column(entering, True)
        self.tableau.exchange(leaving, self.tableau.total, False)
        self.tableau.column(leaving, False)
        self.tableau.exchange(entering, leaving, True)

    def solve(self, residual):
        vector = np.r_[residual, 0.0]
        self.tableau.solve(data(vector))
        return vector[:self.tableau.total]


cdef class StandIn(Method):
    """A method whose runs are those of `act(model, control, start)`."""

    cdef object act

    def __cinit__(self, act):
        self.act = act

    cpdef bint fits(self, Model model) except -1:
        return True

    cdef Outcome iterate(self, Solution start, bint resume, Solution solution) except? STALLED nogil:
        with gil:
            return self.take(self.act(self.model, self.control, start), solution)

    cdef Outcome take(self, Solution found, Solution solution):
        found.copy_to(solution)
        solution.inherit(found)
        solution.objective, solution.gap = found.objective, found.gap
        solution.primal_residual, solution.dual_residual = found.primal_residual, found.dual_residual
        self.route = found.route
        return found.outcome

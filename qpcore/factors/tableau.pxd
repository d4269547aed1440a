cimport cython

from qpcore.factors.kkt cimport KKT
from qpcore.matrix.compact cimport CompactFactor
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef struct Exchange:
    # One factor of the product form. Its column is that of the unknown that entered.
    int vacated  # the slot of the unknown that left
    int filled  # the slot that the entering one took
    bint settles  # the unknown in the spare slot then moved to the vacated one
    double* column


@cython.final
cdef class Tableau(Arena):
    # The KKT equations  Qx + c + A'y + z = 0,  Ax = v  under changes of the working set.
    #
    # Each constraint j has two unknowns: its value (x or v) and its multiplier (z or y). One of them is given: the
    # value if j is in the working set, and else the multiplier. The other is *basic*, and stands in slot j. Halfway
    # through a change one constraint has both basic, the second in the spare slot, `total`, and another has neither.
    #
    # One working set is factored by LDL'. Each exchange since then adds a factor in product form (Dantzig and
    # Orchard-Hays, 1954), which is Gauss-Jordan elimination on the Schur complement of the changes.
    #
    # Q + rho I stands for Q, and Ax - delta y for Ax. The factors then exist for any working set, in one order. A
    # correction from the residual of the true equations is a step of the proximal method of multipliers.
    cdef Scaled problem
    cdef KKT kkt
    cdef int total
    cdef double rho, delta
    cdef signed char* factored  # whether each constraint is in the working set that was factored
    cdef CompactFactor compact
    cdef bint is_compact  # it holds the factors
    cdef bint scatters  # the factored part of K has fewer entries than the rest
    cdef double entries  # that a solve reads
    cdef double* unknowns  # (x, y) of a solve with those factors
    cdef Exchange* exchanges
    cdef int count, capacity
    cdef double work  # done so far, in the unit of a method's budget
    cdef double update_work  # the part of it that the exchanges have cost since the factorization

    # Factor the constraints whose side is not 0, with that Hessian shift of an indefinite Q. False if the control
    # expires.
    cdef int factorize(self, const signed char* side, double hessian_shift, Control control) except -1 nogil
    # Whether the exchanges have cost more than a factorization would.
    cdef bint is_stale(self) noexcept nogil
    # Overwrite a residual of the equations, which needs total + 1 entries, with the change of the basic unknowns.
    cdef int solve(self, double* vector) except -1 nogil
    # The change of the basic unknowns for a unit rise in j's multiplier, or else in its value. The array is the
    # tableau's, and is overwritten by the next call unless `exchange` has kept it.
    cdef double* column(self, int j, bint of_multiplier) except NULL nogil
    # The unknown of the last column becomes basic in the empty slot `filled`, and that in `vacated` becomes given.
    cdef void exchange(self, int vacated, int filled, bint settles) noexcept nogil
    cdef void subtract_product(self, double* vector) noexcept nogil
    # Of one solve, and of one factorization
    cdef double solve_work(self) noexcept nogil
    cdef double factorization_work(self) noexcept nogil

"""What a sequence has taught about hot starts.

A hot attempt may spend what a cold solve costs, and a share of what its kind has saved before. One that fails is left
untried for some solves, twice as many each time. So where hot starts do not pay, their cost fades to nothing.
"""

cimport cython
from libc.math cimport INFINITY

from qpcore.matrix.storage cimport count_entries
from qpcore.problem.solution cimport FARKAS, SOLVED, new_solution

cdef double SPARSE_SHARE = 0.1  # of the entries of Q and A
cdef double RISKED = 0.5  # of the credit, in one attempt
cdef double MOST_CREDIT = 2  # cold solves
cdef double FIXED_WORK = 5000  # of a cold solve, that no method counts: the Python around it, ...
cdef double ENTRY_WORK = 0.3  # ... and for each entry of Q and A, the passes that test, reduce and scale them
cdef double REST_PER_LOSS = 4  # solves, for each cold solve's worth that an attempt has lost

cdef enum:
    LEAST_SPARSE = 50  # variables
    LONGEST_REST = 128


cdef bint is_sparse(Model model) noexcept:
    """Enough so that sparse factors of new matrices cost less than dense ones."""
    cdef double n = model.n
    return n >= LEAST_SPARSE and count_entries(model.Q) + count_entries(model.A) < SPARSE_SHARE * n * (n + model.m)


@cython.final
@cython.no_gc
cdef class History:
    cdef void begin_from(self, Solution start) noexcept:
        self.previous, self.model, self.route = start, None, None

    cdef Start suggest(self, Model model) noexcept:
        if self.previous is None:
            return COLD
        if self.route is None:
            return WARM
        cdef bint same_matrices = self.model is not None and model.Q is self.model.Q and model.A is self.model.A
        if self.route[1] == "separable":
            return HOT_DENSE
        if self.route[0] == "dual" and self.route[1] == "dense" and (same_matrices or not is_sparse(model)):
            return HOT_DENSE
        # Primal steps keep their factors while Q and A stay. New bounds send them through phase 1, which is worth it
        # only where a full Q would fill the sparse factors.
        cdef bint prefers_primal = self.primal_suits and same_matrices and (
            model.has_bounds_of(self.model) or (model.Q.is_full and model.n > model.m))
        cdef Start start, best = WARM
        for start in (HOT_PRIMAL, HOT_SPARSE):
            if self.rest[<int>start]:
                self.rest[<int>start] -= 1
            elif best == WARM and (start == HOT_SPARSE or prefers_primal):
                best = start
        return best

    cdef double allowance(self, Start start) noexcept:
        if start == HOT_DENSE:
            return INFINITY
        return self.cold_work + RISKED * self.credit[<int>start]

    cdef void note_hot(self, Start start, bint finished, double work) noexcept:
        cdef int k = <int>start
        cdef double balance = self.credit[k] - work + (self.cold_work if finished else 0)
        self.credit[k] = min(max(balance, 0), MOST_CREDIT * self.cold_work)
        if balance < 0:
            self.rest[k] = <int>min(2 * self.last_rest[k] - REST_PER_LOSS * balance / self.cold_work, LONGEST_REST)
            self.last_rest[k] = self.rest[k]
        elif finished:
            self.last_rest[k] //= 2

    cdef void note_cold(self, Model model, Solution answer, double work) noexcept:
        if answer.outcome == SOLVED or self.cold_work == 0:
            self.cold_work = work + FIXED_WORK + ENTRY_WORK * (count_entries(model.Q) + count_entries(model.A))
            self.primal_suits = answer.route[0] == "primal"

    cdef int remember(self, Model model, Solution answer) except -1:
        """After an infeasible step, the solution before it is the better start."""
        if answer.outcome == FARKAS and self.route is not None:
            return 0
        if not answer.primal_residual + answer.dual_residual + answer.gap < INFINITY:
            self.begin_from(None)
            return 0
        if self.route is None:  # the caller may write to a result
            self.previous = new_solution(model.n, model.m)
        answer.copy_to(self.previous)
        self.model, self.route = model, answer.route
        return 0

    def resize(self, Solution start):
        """Go on from this working set, which is that of the last answer with other rows."""
        self.previous, self.model = start, None

cimport cython

from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution


cdef enum Start:  # in the order of attempt.Start
    COLD
    WARM
    HOT_DENSE
    HOT_PRIMAL
    HOT_SPARSE
    START_COUNT


@cython.final
cdef class History:
    # Where the next solve starts, and what the solves before it have cost. It counts work, so runs repeat to the bit.
    cdef readonly Solution previous  # a private copy of the last answer, or the caller's start
    cdef Model model  # that `previous` answers; None for the caller's start
    cdef tuple route  # of that answer
    cdef readonly double cold_work  # of the last solve that no hot attempt finished
    cdef bint primal_suits  # it finished that solve
    cdef int[<int>START_COUNT] rest  # solves for which each hot start is to be left untried ...
    cdef int[<int>START_COUNT] last_rest  # ... and how many that was after its last failure
    cdef double[<int>START_COUNT] credit  # work that it has saved, and may risk

    cdef void begin_from(self, Solution start) noexcept
    cdef Start suggest(self, Model model) noexcept
    # The work that a hot attempt may do.
    cdef double allowance(self, Start start) noexcept
    cdef void note_hot(self, Start start, bint finished, double work) noexcept
    cdef void note_cold(self, Model model, Solution answer, double work) noexcept
    cdef int remember(self, Model model, Solution answer) except -1

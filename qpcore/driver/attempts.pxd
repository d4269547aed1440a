cimport cython

from qpcore.driver.workspace cimport Workspace
from qpcore.methods.method cimport Method
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport CUT_OFF, Solution
from qpcore.support.control cimport Control


@cython.final
cdef class Attempts:
    # A plan's attempts on one model. Each is handed the best iterate so far, until one is conclusive.
    cdef Workspace workspace
    cdef Model model
    cdef Control control
    cdef object waiting  # an iterator, since a plan may look at the model again before it names the next attempt
    cdef double allowance  # of work, for each
    cdef bint has_searched  # for a certificate
    cdef Solution start
    cdef Solution last
    # Once no method is left: the conclusive iterate, or else the best. None if no attempt applied.
    cdef Solution best
    # The attempt that is to be made, or has just been made. `method` is None if there is none.
    cdef object attempt
    cdef Method method
    cdef Solution origin, found
    cdef bint is_second_opinion

    # Bind the first attempt that applies. `best` is that of earlier attempts on this model.
    cdef int begin(self, attempts, Model model, Control control, Solution start, Solution best,
                   double allowance) except -1
    # Make the bound attempt.
    cdef int make(self) except -1 nogil
    # Take in what it has found, and bind the next unless that is conclusive.
    cdef int hand_over(self) except -1
    # Let go of the iterates, and return the best.
    cdef Solution end(self)

    cdef int bind_next(self) except -1
    cdef int bind(self, attempt, Solution origin, double budget) except -1
    cdef bint applies(self, attempt, str method) except -1
    cdef bint concludes(self, Solution found) except -1


cdef inline bint is_final(Solution solution) noexcept nogil:
    return solution is not None and solution.outcome <= CUT_OFF

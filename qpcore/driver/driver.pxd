cimport cython

from qpcore.driver.attempts cimport Attempts
from qpcore.driver.history cimport History, Start
from qpcore.driver.workspace cimport Workspace
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.control cimport Control


cdef enum Stage:  # of a solve, in their order. Each has its attempts, and is needed only if those before have failed.
    BEGINNING
    RESUMING  # the attempt that a limit stopped last time
    HOT  # from the factors or the working set of the last answer
    OPENING  # on the model as given
    FORMS  # on one form of it after another, each followed by postsolve and the check
    ENDED


@cython.final
cdef class Driver:
    # The one way from a model to a checked outcome:
    #
    #     huge costs -> huge bounds -> the stages -> rescues -> claim
    #
    # Its strategy, which is Python, chooses the attempts and the forms. An opening depends only on sizes and on where
    # the solve starts, so it is asked for again only when those change.
    cdef readonly object strategy
    cdef readonly Workspace workspace
    cdef readonly History history
    cdef bint repeated  # more solves may follow, each from the last answer
    cdef tuple opening
    cdef (int, int, Py_ssize_t, int) opening_key
    cdef tuple paused  # after a limit: the model, the form, the attempt and its iterate
    # The solve that is under way, and its stages on a model without huge numbers.
    cdef Model given, model
    cdef Control control
    cdef Attempts attempts
    cdef Stage stage
    cdef Start kind
    cdef Solution start, answer
    cdef object forms, form  # those that are left, and the current one or None
    cdef double work_before  # the hot stage, or those that follow it

    # `start` replaces the last answer. After an exception the next solve starts without factors.
    cpdef Solution solve(self, Model model, Control control, Solution start=*)

    # The three steps of `solve`, for a batch. If one raises, `abandon` has to follow.
    cdef int begin(self, Model model, Control control, Solution start) except -1
    # The loop over the attempts. It takes the GIL only to hand over from one that is not conclusive.
    cdef int run(self) except -1 nogil
    cdef Solution end(self)
    cdef int abandon(self) except -1

    cdef Solution solve_penalties(self, Model model, Solution start, Start kind)
    cdef Solution solve_relaxations(self, Model model, Solution start, Start kind)
    cdef Solution solve_stages(self, Model model, Solution start, Start kind)
    cdef int begin_stages(self, Model model, Solution start, Start kind) except -1
    cdef int run_as_suits(self) except -1
    cdef Solution end_stages(self)
    cdef int hand_over(self) except -1
    cdef Solution close_stage(self)
    cdef int open_stage(self, Solution best) except -1
    cdef int begin_opening(self, double allowance) except -1

cimport cython

from qpcore.driver.history cimport History, Start
from qpcore.driver.workspace cimport Workspace
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport Solution
from qpcore.support.control cimport Control


@cython.final
cdef class Driver:
    # The one way from a model to a checked outcome:
    #
    #     huge costs -> huge bounds -> the opening attempts -> each form: attempts, postsolve, check -> rescues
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
    cdef object stopped_form

    # `start` replaces the last answer. After an exception the next solve starts without factors.
    cpdef Solution solve(self, Model model, Control control, Solution start=*)

    cdef Solution solve_penalties(self, Model model, Control control)
    cdef Solution solve_relaxations(self, Model model, Control control, Solution start, Start kind)
    cdef Solution solve_regular(self, Model model, Control control, Solution start, Start kind)
    cdef Solution go_on(self, Model model, Control control)
    cdef Solution open(self, Model model, Control control, Solution start, Start kind, double allowance)
    cdef Solution solve_forms(self, Model model, Control control, Solution start, Start kind, Solution best)

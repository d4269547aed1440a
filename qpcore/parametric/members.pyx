"""The members of a layer's batch: their solves, and the equations of their working sets."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy

from qpcore.driver.driver cimport Driver
from qpcore.parametric.linearization cimport Linearization, from_kept_factors
from qpcore.problem.model cimport Model, new_model
from qpcore.problem.solution cimport Solution, new_solution
from qpcore.support.control cimport OPTIMAL, Control
from qpcore.support.memory cimport copy, zero

import numpy as np


@cython.final
cdef class Members:
    """Takes each member as far as that needs no Python. Each method returns the members that are left to its caller."""

    cdef readonly list models, answers, controls
    cdef readonly object found  # by member: (x, z, y), or zeros without a solution
    cdef readonly object sides
    cdef list methods  # whose factors are those of the answers
    cdef list equations
    cdef object strategy
    cdef int n, m

    def __cinit__(self, strategy, int count, int n, int m):
        self.strategy, self.n, self.m = strategy, n, m
        self.models, self.answers, self.methods = [None] * count, [None] * count, [None] * count
        self.controls, self.equations = [None] * count, [None] * count
        self.found, self.sides = np.zeros((count, 2 * n + m)), np.zeros((count, n + m), np.int8)

    def solve(self, data, const signed char[:, ::1] working_sets):
        """`data` has the arguments of a model, each with an entry for each member. A member that is left has no answer,
        or one that is not plainly optimal."""
        cdef double[:, ::1] found = self.found
        cdef signed char[:, ::1] sides = self.sides
        cdef Solution answer, start = None
        cdef Control control
        cdef Model model
        cdef Py_ssize_t k
        cdef Driver driver = Driver(self.strategy)
        cdef list left = []
        if working_sets is not None and (working_sets.shape[0], working_sets.shape[1]) != self.sides.shape:
            raise ValueError("the working sets are not of this batch's size")
        for k, (Q, c, A, row_lower, row_upper, lower, upper) in enumerate(zip(*data)):
            try:
                model = new_model(Q, c, A, row_lower, row_upper, lower, upper, 0.0)
            except ValueError:
                left.append(k)
                continue
            if working_sets is not None:
                start = new_solution(self.n, self.m)
                start.has_point = False
                memcpy(start.side, &working_sets[k, 0], self.n + self.m)
            control = Control.__new__(Control)
            answer = driver.solve(model, control, start)
            self.models[k], self.controls[k], self.answers[k] = model, control, answer
            if answer.status == OPTIMAL and control.error is None:
                if not (model.has_huge_costs or model.has_remote_bounds):  # else the factors are of another model
                    self.methods[k] = driver.workspace.primal or driver.workspace.dual
                copy(2 * self.n + self.m, answer.point, &found[k, 0])  # the multipliers follow it
                memcpy(&sides[k, 0], answer.side, self.n + self.m)
            else:
                left.append(k)
            driver.workspace.forget()
            PyErr_CheckSignals()
        return left

    def respond(self, const Py_ssize_t[::1] members not None, const double[:, ::1] rights not None,
                double[:, ::1] out not None):
        """Solve each member's equations for its row of `rights`, from the factors that its method has kept. Returns the
        rows that those do not settle."""
        cdef Py_ssize_t row, size = 2 * self.n + self.m
        cdef Linearization equations
        cdef list left = []
        if (rights.shape[0], rights.shape[1], out.shape[0], out.shape[1]) != (members.shape[0], size) * 2:
            raise ValueError("the right-hand sides are not of this batch's size")
        for row in range(members.shape[0]):
            equations = self.equations_of(members[row])
            zero(size, &out[row, 0])
            if equations is None or not equations.refine(&rights[row, 0], &out[row, 0]):
                self.methods[members[row]] = self.equations[members[row]] = None
                left.append(row)
        return left

    cdef Linearization equations_of(self, Py_ssize_t k):
        if self.equations[k] is None and self.methods[k] is not None:
            self.equations[k] = from_kept_factors(self.models[k], self.answers[k], self.methods[k])
        return self.equations[k]

"""Many brief solves, with no Python between them."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

from qpcore.driver.driver cimport Driver
from qpcore.problem.model cimport Model
from qpcore.support.control cimport Control
from qpcore.support.team cimport Team

cdef enum:
    ROUND = 16  # solves: enough to be worth sharing, and few enough to stay in the cache

ctypedef int (*UncheckedRun)(Driver driver) noexcept nogil


def solve_all(strategy, list models not None, int workers, time_limit, iteration_limit):
    """A generator of each model's answer, or its Exception, with its control. Close it if it is left unfinished."""
    if workers > 1 and len(models) > ROUND:
        return solve_in_rounds(strategy, models, Team(min(workers, ROUND)), time_limit, iteration_limit)
    return solve_in_turn(Driver(strategy), models, time_limit, iteration_limit)


def solve_in_turn(Driver driver, list models, time_limit, iteration_limit):
    cdef Control control
    for model in models:
        control = Control.__new__(Control, time_limit, iteration_limit)
        driver.workspace.forget_problem()
        try:
            answer = driver.solve(model, control)
        except Exception as error:
            answer = error
        yield answer, control


def solve_in_rounds(strategy, list models, Team team, time_limit, iteration_limit):
    """While the team runs one round, the caller ends the round before, uses its answers, and begins the next."""
    cdef Round coming = Round(strategy), running = Round(strategy)
    cdef Py_ssize_t first
    try:
        for first in range(0, len(models) + ROUND, ROUND):  # the last round is empty
            for model in models[first:first + ROUND]:
                coming.begin(model, Control.__new__(Control, time_limit, iteration_limit))
            with nogil:
                team.finish()
                team.offer(run_member, <void*>coming, coming.count)
            yield from running.end()
            coming, running = running, coming
    finally:
        with nogil:
            team.finish()
        team.dismiss()


cdef void run_member(void* round, int k, int _) noexcept nogil:
    """To catch an exception takes the GIL. So the call is unchecked, and leaves any exception pending."""
    cdef void* driver = (<Round>round).running[k]
    if driver == NULL:
        return
    (<Driver>driver).control.resume()
    if (<UncheckedRun>Driver.run)(<Driver>driver) < 0:
        with gil:
            (<Round>round).note_error(k)


cdef int raise_pending() except -1:
    return -1


@cython.final
cdef class Round:
    """Solves that are too brief for threads that take turns at the GIL. The caller's thread begins and ends them all,
    and in between the team runs their drivers' loops."""

    cdef int count
    cdef list drivers, errors
    cdef (void*)[<int>ROUND] running  # NULL for a solve that has raised

    def __cinit__(self, strategy):
        self.drivers, self.errors = [Driver(strategy) for _ in range(ROUND)], [None] * ROUND

    cdef int begin(self, Model model, Control control) except -1:
        cdef Driver driver = self.drivers[self.count]
        self.running[self.count] = <void*>driver
        driver.workspace.forget_problem()
        try:
            driver.begin(model, control, None)
        except BaseException as error:
            self.errors[self.count], self.running[self.count] = error, NULL
        control.pause()
        self.count += 1
        return 0

    cdef void note_error(self, int k) noexcept:
        try:
            raise_pending()
        except BaseException as error:
            self.errors[k], self.running[k] = error, NULL

    cdef list end(self):
        """The answer to each solve that has been begun, or the Exception that it has raised, and its control."""
        cdef list outcomes = []
        cdef Driver driver
        cdef int k, count = self.count
        self.count = 0
        for k in range(count):
            driver = self.drivers[k]
            try:
                if self.running[k] == NULL:
                    raise self.errors[k]
                driver.control.resume()
                outcomes.append((driver.end(), driver.control))
            except Exception as error:
                driver.abandon()
                outcomes.append((error, driver.control))
        PyErr_CheckSignals()
        return outcomes

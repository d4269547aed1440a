"""Many brief solves, with no Python between them."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

from qpcore.driver.driver cimport Driver
from qpcore.problem.model cimport Model
from qpcore.support.control cimport Control
from qpcore.support.team cimport Team

cdef enum:
    ROUND = 64  # solves: enough to be worth sharing, and few enough to stay in the cache

ctypedef int (*UncheckedRun)(Driver driver) noexcept nogil


def solve_all(strategy, list models not None, int workers, time_limit, iteration_limit):
    """The answer to each model, or its Exception, and the control of each."""
    cdef Round round = Round(min(workers, len(models)))
    cdef list drivers = [Driver(strategy) for _ in range(min(round.room, len(models)))], answers = [], controls = []
    cdef Driver driver
    cdef Control control
    cdef Model model
    try:
        for model in models:
            driver, control = drivers[round.count], Control.__new__(Control, time_limit, iteration_limit)
            driver.workspace.forget_problem()
            controls.append(control)
            round.begin(driver, model, control)
            if round.count == round.room:
                answers += round.end()
        return answers + round.end(), controls
    finally:
        round.close()


cdef void run_member(void* round, int k, int _) noexcept nogil:
    """To catch an exception takes the GIL. So the call is unchecked, and leaves any exception pending."""
    cdef void* driver = (<Round>round).running[k]
    if driver == NULL:
        return
    if (<Round>round).team is not None:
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

    cdef Team team  # None for one thread
    cdef int room, count
    cdef list drivers, errors
    cdef (void*)[<int>ROUND] running  # NULL for a solve that has raised

    def __cinit__(self, int workers):
        self.team = Team(workers) if workers > 1 else None
        self.room = ROUND if workers > 1 else 1
        self.drivers, self.errors = [None] * self.room, [None] * self.room

    cdef int begin(self, Driver driver, Model model, Control control) except -1:
        self.drivers[self.count], self.running[self.count] = driver, <void*>driver
        try:
            driver.begin(model, control, None)
        except BaseException as error:
            self.errors[self.count], self.running[self.count] = error, NULL
        if self.team is not None:
            control.pause()
        self.count += 1
        return 0

    cdef void note_error(self, int k) noexcept:
        try:
            raise_pending()
        except BaseException as error:
            self.errors[k], self.running[k] = error, NULL

    cdef list end(self):
        """The answer to each solve that has been begun, or the Exception that it has raised."""
        cdef list answers = []
        cdef Driver driver
        cdef int k, count = self.count
        self.count = 0
        if self.team is not None:
            with nogil:
                self.team.share(run_member, <void*>self, count)
        elif count:
            run_member(<void*>self, 0, 0)
        for k in range(count):
            driver = self.drivers[k]
            try:
                if self.running[k] == NULL:
                    raise self.errors[k]
                if self.team is not None:
                    driver.control.resume()
                answers.append(driver.end())
            except Exception as error:
                driver.abandon()
                answers.append(error)
        PyErr_CheckSignals()
        return answers

    cdef int close(self) except -1:
        return 0 if self.team is None else self.team.dismiss()

"""Limits, interruption and progress of a solve."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN

from qpcore.support.platform cimport clock, rough_clock

PHASES = ("setup", "feasibility", "optimality", "prediction", "check", "search")

# Seconds between visits to Python. Each takes the GIL, which another thread may hold for 5 ms.
cdef double VISIT_INTERVAL = 0.1
cdef double ROUGH_CLOCK_LAG = 0.02  # seconds, at most


@cython.final
cdef class Control:
    """`observer(control)` is called as the solve goes on, and stops it by returning True."""

    def __cinit__(self, time_limit=None, iteration_limit=None, observer=None):
        self.status = RUNNING
        self.started = self.phase_started = clock()
        self.deadline = INFINITY if time_limit is None else self.started + <double>time_limit
        self.iteration_limit = LLONG_MAX if iteration_limit is None or iteration_limit > LLONG_MAX else iteration_limit
        self.next_visit = self.started + VISIT_INTERVAL
        self.objective = self.infeasibility = self.dual_error = self.gap = NAN
        self.bound = -INFINITY
        self.gap_floor = 1
        self.observer = observer
        self.announced = -1
        self.observed = observer is not None

    @property
    def workers(self):
        """The threads that a large solve may use."""
        return self.count_threads()

    @workers.setter
    def workers(self, int count):
        self.team = Team(count) if count > 1 else None

    @property
    def elapsed(self):
        return clock() - self.started

    @property
    def phase_name(self):
        return PHASES[self.phase]

    @property
    def phase_seconds(self):
        return {name: self.seconds[i] for i, name in enumerate(PHASES) if i != SEARCH or self.seconds[i]}

    @property
    def seconds_left(self):
        return self.deadline - clock()

    def begin_phase(self, str name):
        self.enter(<Phase><int>PHASES.index(name))

    @property
    def limits_iterations(self):
        return self.iteration_limit < LLONG_MAX

    cpdef log(self, str line):
        if self.observer is not None and hasattr(self.observer, "log"):
            self.observer.log(line)

    def muffle(self):
        """Call the observer only ten times a second: each call takes the GIL."""
        self.observed = False

    def stopped(self):
        return self.expired()

    def finish(self):
        """Count the time since the last phase began, and let any threads go."""
        if self.team is not None:
            self.team.dismiss()
        self.enter(CHECK)

    def end_pause(self):
        """The time since the last phase began was spent on other solves."""
        self.resume()

    def interrupt(self, error):
        self.status = INTERRUPTED
        self.error = error

    def part(self):
        """A control for a search on another thread. It shares the deadline and any interruption,
        and may use all the iterations that are left."""
        cdef Control part = Control(None, self.iteration_limit - self.iterations if self.limits_iterations else None,
                                    lambda _: self.status == INTERRUPTED)
        part.deadline = self.deadline
        part.muffle()
        return part

    def absorb(self, Control part not None):
        self.iterations += part.iterations
        self.factorizations += part.factorizations
        if part.error is not None:  # a part on the main thread sees signals
            self.interrupt(part.error)
        elif part.status == ITERATION_LIMIT:
            self.reach_limit()

    def reach_limit(self):
        """One on the iterations or on the nodes."""
        if self.status == RUNNING:
            self.status = ITERATION_LIMIT

    def report(self):
        """Show the progress to the observer now, and let signals act."""
        if not self.expired():
            self.visit_python()

    cdef bint expired(self) noexcept nogil:
        if self.status != RUNNING:
            return True
        cdef double now = rough_clock()
        if now + ROUGH_CLOCK_LAG >= self.deadline:
            now = clock()
        if now >= self.deadline:
            self.status = TIME_LIMIT
        elif now >= self.next_visit:
            self.next_visit = now + VISIT_INTERVAL
            with gil:
                self.visit_python()
        return self.status != RUNNING

    cdef bint proceed(self) noexcept nogil:
        if self.status == RUNNING and self.iterations >= self.iteration_limit:
            self.status = ITERATION_LIMIT
        if self.iterations & (self.iterations - 1) == 0:  # a short solve is seen too
            self.announce()
        if self.expired():
            return False
        self.iterations += 1
        return True

    cdef void enter(self, Phase phase) noexcept nogil:
        cdef double now = clock()
        self.seconds[<int>self.phase] += now - self.phase_started
        self.phase = phase
        self.phase_started = now

    cdef void pause(self) noexcept nogil:
        self.enter(self.phase)

    cdef void resume(self) noexcept nogil:
        cdef double waited = clock() - self.phase_started
        self.started += waited
        self.phase_started += waited
        self.deadline += waited
        self.next_visit += waited

    cdef void announce(self) noexcept nogil:
        if self.observed and self.status == RUNNING and self.announced != self.iterations:
            self.announced = self.iterations
            with gil:
                self.visit_python()

    cdef void share(self, Task task, void* context, int count) noexcept nogil:
        cdef int k
        if self.team is not None and count > 1:
            self.team.share(task, context, count)
        else:
            for k in range(count):
                task(context, k, 0)

    cdef int count_threads(self) noexcept nogil:
        return 1 if self.team is None else self.team.size

    cdef void visit_python(self) noexcept:
        try:
            PyErr_CheckSignals()
            if self.observer is not None and self.observer(self):
                self.status = INTERRUPTED
        except BaseException as error:
            self.interrupt(error)

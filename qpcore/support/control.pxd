cimport cython

from qpcore.support.team cimport Task, Team


cdef enum Status:  # in the order of activeqp.Status
    OPTIMAL
    LOCAL_OPTIMAL
    STATIONARY
    INFEASIBLE
    UNBOUNDED
    ITERATION_LIMIT
    TIME_LIMIT
    INTERRUPTED
    INACCURATE
    RUNNING

cdef enum Phase:  # in the order of PHASES
    SETUP
    FEASIBILITY
    OPTIMALITY
    PREDICTION
    CHECK
    SEARCH
    PHASE_COUNT


@cython.final
cdef class Control:
    # The limits, counters and log of one solve, shared by every method that takes part in it.
    cdef public long long iterations, factorizations
    cdef readonly Status status  # RUNNING, or why the solve has to stop
    cdef readonly object error  # what a signal handler or the observer raised
    cdef public double objective, infeasibility  # progress, kept current by the running method
    cdef readonly double dual_error, gap  # of an interior pass, for the log
    cdef public double bound  # of a global search: no feasible point has a lower objective
    cdef public double gap_floor  # what its gap is relative to, if the objective is smaller
    cdef public long long nodes
    cdef public double work  # of all methods, in the unit of their budgets
    cdef Team team  # None for one thread
    cdef long long iteration_limit, announced
    cdef double started, deadline, next_visit, phase_started
    cdef double[<int>PHASE_COUNT] seconds
    cdef Phase phase
    cdef readonly object observer
    cdef bint observed  # the observer wants announcements

    # Whether the time is up or the user has interrupted. Cheap enough for any outer loop.
    cdef bint expired(self) noexcept nogil
    # Count one iteration, or return False if a limit forbids it.
    cdef bint proceed(self) noexcept nogil
    cdef void enter(self, Phase phase) noexcept nogil
    # Show the progress to the observer now, unless this iteration has been shown.
    cdef void announce(self) noexcept nogil
    # Run tasks 0..count-1, on as many threads as the solve may use. Only thread 0 may call the methods above.
    cdef void share(self, Task task, void* context, int count) noexcept nogil
    cdef int count_threads(self) noexcept nogil
    # Stop the clock while the solve waits for its turn in a batch, and start it again.
    cdef void pause(self) noexcept nogil
    cdef void resume(self) noexcept nogil
    # Write a line to the log, if there is one.
    cpdef log(self, str line)
    cdef void visit_python(self) noexcept

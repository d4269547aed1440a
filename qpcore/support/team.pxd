cimport cython

from qpcore.support.memory cimport Arena

# Task number `task` of a job. `thread` is 0 for the caller's own, and below the size of the team.
ctypedef void (*Task)(void* context, int task, int thread) noexcept nogil


@cython.final
cdef class Team(Arena):
    # Threads that share the tasks of one job after another. The caller takes tasks too, and never waits for a helper
    # that has taken none. So a job ends even if no thread can be started, or after a fork.
    cdef int size
    cdef list threads  # by helper: the last that was started
    cdef Task task
    cdef void* context
    cdef int first  # Tasks are numbered through all jobs, so that a late helper cannot take one of the wrong job.
    # These are read and written atomically.
    cdef int end, taken, finished, dismissed
    cdef int* is_present  # by helper

    # Run tasks 0..count-1, which are begun in that order, and return when all have ended.
    cdef void share(self, Task task, void* context, int count) noexcept nogil
    # Its two halves, between which the caller may do something else.
    cdef void offer(self, Task task, void* context, int count) noexcept nogil
    cdef void finish(self) noexcept nogil
    # Wait for the helpers to leave. They also do so by themselves, after some time without work.
    cdef int dismiss(self) except -1

    cdef void recruit(self, int helper) noexcept
    cdef bint take_task(self, int thread) noexcept nogil
    cdef void serve(self, int helper) noexcept nogil

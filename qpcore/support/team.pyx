"""Threads for the passes and factorizations of one solve."""

cimport cython
from cpython.exc cimport PyErr_SetInterrupt

from qpcore.support.platform cimport (
    atomic_increment,
    atomic_read,
    atomic_replace,
    atomic_write,
    clock,
    nap,
    yield_processor,
)

from threading import Thread

# A job may last only microseconds, far less than it takes to wake a thread. So a helper without work stays alert for
# some time, then naps, and leaves only after that. In seconds:
cdef double ALERT = 2e-3
cdef double NAPPING = 0.2


def serve(Team team not None, int helper):
    with nogil:
        team.serve(helper)


cdef inline int difference(int later, int earlier) noexcept nogil:
    """Of two counts that may have wrapped around."""
    return <int>(<unsigned int>later - <unsigned int>earlier)


@cython.final
cdef class Team(Arena):
    def __cinit__(self, int size):
        self.size = size
        self.threads = [None] * size
        self.is_present = self.ints(size)

    cdef void share(self, Task task, void* context, int count) noexcept nogil:
        self.offer(task, context, count)
        self.finish()

    cdef void offer(self, Task task, void* context, int count) noexcept nogil:
        cdef int helper
        self.task, self.context, self.first = task, context, self.end
        atomic_write(&self.end, difference(self.first, -count))
        for helper in range(1, min(self.size, count)):
            if not atomic_read(self.is_present + helper):
                with gil:
                    self.recruit(helper)

    cdef void finish(self) noexcept nogil:
        while self.take_task(0):
            pass
        while atomic_read(&self.finished) != self.end:
            yield_processor()

    cdef void recruit(self, int helper) noexcept:
        atomic_write(self.is_present + helper, True)
        try:
            thread = Thread(target=serve, args=(self, helper), name="activeqp-helper", daemon=True)
            thread.start()
            self.threads[helper] = thread
        except KeyboardInterrupt:  # it came while `start` was waiting: leave it to the solve's next look
            PyErr_SetInterrupt()
        except (RuntimeError, MemoryError):  # the system has no thread to give, and the caller does the work
            pass

    cdef bint take_task(self, int thread) noexcept nogil:
        """False if none is left. The job cannot change while a task of it is unfinished."""
        cdef int number = atomic_read(&self.taken)
        if difference(atomic_read(&self.end), number) <= 0:
            return False
        if atomic_replace(&self.taken, number, difference(number, -1)):
            self.task(self.context, difference(number, self.first), thread)
            atomic_increment(&self.finished)
        return True

    cdef void serve(self, int helper) noexcept nogil:
        cdef double idle = 0, since = clock()
        while idle < NAPPING and not atomic_read(&self.dismissed):
            if self.take_task(helper):
                since = clock()
            elif idle < ALERT:
                yield_processor()
            else:
                nap()
            idle = clock() - since
        atomic_write(self.is_present + helper, False)

    cdef int dismiss(self) except -1:
        atomic_write(&self.dismissed, True)
        for thread in self.threads:
            if thread is not None:
                thread.join()
        atomic_write(&self.dismissed, False)
        return 0

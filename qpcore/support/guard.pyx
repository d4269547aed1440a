"""Refusing a second call while the first is under way."""

cimport cython


@cython.final
@cython.no_gc
cdef class Guard:
    """A context that raises RuntimeError(message) instead of waiting. The GIL makes entering it one step, at a third
    of the cost of a lock."""

    cdef str message
    cdef bint busy

    def __cinit__(self, str message):
        self.message = message

    def __enter__(self):
        if self.busy:
            raise RuntimeError(self.message)
        self.busy = True

    def __exit__(self, kind, error, traceback, /):
        self.busy = False

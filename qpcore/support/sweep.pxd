cimport cython

from qpcore.support.control cimport Control
from qpcore.support.memory cimport Arena


cdef enum:
    MOST_LINES = 2048  # of a piece: a dozen vectors then fit the second-level cache many times
    TALLIES = 5

cdef struct Piece:
    # Constraints first..end-1, which are all variables or all rows.
    int number
    int first
    int end
    int count
    bint is_rows

cdef struct Tally:
    # What a pass finds out. Each pass names the entries that it uses. All begin at 0.
    double[<int>TALLIES] sum
    double[<int>TALLIES] most  # NaN if it is so for any piece

ctypedef void (*Pass)(void* context, const Piece* piece, Tally* tally) noexcept nogil


@cython.final
cdef class Sweep(Arena):
    # Passes over the variables and rows, a piece at a time. A piece stays in the cache through all the loops of a pass,
    # and threads can share the pieces. Their tallies are combined in order, so the number of threads changes no bit.
    cdef Control control  # whose threads it uses
    cdef int count, room
    cdef Piece* pieces
    cdef Tally* tallies
    cdef Pass current
    cdef void* context

    # Add pieces up to this constraint. Line k of the rest has start[k + 1] - start[k] entries in each of two matrices,
    # either of which may be NULL.
    cdef int extend(self, int end, bint is_rows, const int* start, const int* other_start) except -1 nogil
    cdef Tally run(self, Pass function, void* context) noexcept nogil

cimport cython

from qpcore.support.memory cimport Arena


cdef struct Entry:
    int row
    int column
    double value


# The value of up to 15 digits with no exponent, else NaN. Digits and scale are exact, so it rounds once.
cdef double short_decimal(const char* text, Py_ssize_t size) noexcept


@cython.final
cdef class Entries(Arena):
    # A growing list of a matrix's entries. Those in one place add up.
    cdef Entry* entries
    cdef Py_ssize_t count, capacity

    cdef int add(self, int row, int column, double value) except -1


cdef class Record:
    # A problem as a file states it. Q has both triangles.
    cdef public str name
    cdef public bint maximize
    cdef public double offset
    cdef readonly dict columns, rows  # from name to position
    cdef readonly list c, lower, upper, row_lower, row_upper
    cdef readonly set integers  # the positions of the integer variables
    cdef readonly Entries A, Q
    cdef readonly Py_ssize_t line  # the one being read

    cdef object fail(self, str cause)
    # The position of a variable, which is added if it is new.
    cdef object column(self, str name)
    cdef object add_row(self, str name, double lower, double upper)
    cdef int check_name(self, str name) except -1
    cdef double number(self, str text) except? -1
    cdef double coefficient(self, str text) except? -1

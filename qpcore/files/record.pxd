cdef class Record:
    # A problem as a file states it, in lists. Q holds whole symmetric entries, duplicates summed.
    cdef public str name
    cdef public bint maximize
    cdef public double offset
    cdef readonly dict columns, rows  # from name to position
    cdef readonly list c, lower, upper, row_lower, row_upper
    cdef readonly list a_rows, a_columns, a_values, q_rows, q_columns, q_values
    cdef readonly Py_ssize_t line  # the one being read

    cdef object fail(self, str cause)
    # The position of a variable, which is added if it is new.
    cdef object column(self, str name)
    cdef object add_row(self, str name, double lower, double upper)
    cdef int check_name(self, str name) except -1
    cdef double number(self, str text) except? -1
    cdef double coefficient(self, str text) except? -1

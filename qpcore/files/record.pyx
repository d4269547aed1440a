"""What the parsers have in common."""

from cpython.exc cimport PyErr_Clear
from libc.math cimport INFINITY, isfinite, isnan


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)
    void* PyUnicode_DATA(object text)
    double unchecked_string_to_double "PyOS_string_to_double"(const char* text, char** end, void* overflow)


class ParseError(ValueError):
    """The arguments are the line number and the cause."""


cdef class Record:
    def __cinit__(self):
        self.name, self.columns, self.rows = "", {}, {}
        self.c, self.lower, self.upper, self.row_lower, self.row_upper = [], [], [], [], []
        self.a_rows, self.a_columns, self.a_values = [], [], []
        self.q_rows, self.q_columns, self.q_values = [], [], []

    cdef object fail(self, str cause):
        return ParseError(self.line, cause)

    cdef int check_name(self, str name) except -1:
        if not PyUnicode_IS_ASCII(name) and any([0xDC80 <= ord(letter) <= 0xDCFF for letter in name]):
            raise self.fail(f"the name {name.encode(errors='surrogateescape')!r:.60} is not UTF-8; "
                            "give the file's encoding, such as cp1252")
        return 0

    cdef object column(self, str name):
        position = self.columns.get(name)
        if position is None:
            self.check_name(name)
            position = self.columns[name] = len(self.c)
            self.c.append(0.0)
            self.lower.append(0.0)
            self.upper.append(INFINITY)
        return position

    cdef object add_row(self, str name, double lower, double upper):
        if name in self.rows:
            raise self.fail(f"there is already a row named {name!r:.60}")
        self.check_name(name)
        position = self.rows[name] = len(self.row_lower)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return position

    cdef double number(self, str text) except? -1:
        cdef char* end
        cdef const char* start
        cdef double value
        if PyUnicode_IS_ASCII(text):
            start = <const char*>PyUnicode_DATA(text)
            value = unchecked_string_to_double(start, &end, NULL)
            if end == start:
                PyErr_Clear()
            elif end - start == len(text) and not isnan(value):
                return value
            elif end[0] in b"dD":  # Fortran's exponent
                return self.number(text[:end - start] + "e" + text[end - start + 1:])
        advice = "; the decimal separator is a point" if "," in text else ""
        raise self.fail(f"expected a number and found {text!r:.60}{advice}")

    cdef double coefficient(self, str text) except? -1:
        cdef double value = self.number(text)
        if not isfinite(value):
            raise self.fail(f"the coefficient {text:.60} is not finite")
        return value

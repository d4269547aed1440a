"""What the parsers have in common."""

cimport cython
from cpython.exc cimport PyErr_Clear
from libc.math cimport INFINITY, NAN, isfinite, isnan


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)
    void* PyUnicode_DATA(object text)
    double unchecked_string_to_double "PyOS_string_to_double"(const char* text, char** end, void* overflow)


cdef double short_decimal(const char* text, Py_ssize_t size) noexcept:
    cdef double digits = 0, scale = 1
    cdef Py_ssize_t k, count = 0
    cdef bint fraction = False
    for k in range(text[0] in b"+-", size):
        if c"0" <= text[k] <= c"9" and count < 15:
            digits, count = 10 * digits + (text[k] - c"0"), count + 1
            scale *= 10 if fraction else 1
        elif text[k] == c"." and not fraction:
            fraction = True
        else:
            return NAN
    return NAN if count == 0 else -digits / scale if text[0] == c"-" else digits / scale


class ParseError(ValueError):
    """The arguments are the line number and the cause."""


@cython.final
cdef class Entries(Arena):
    cdef int add(self, int row, int column, double value) except -1:
        if self.count == self.capacity:
            self.entries = <Entry*>self.enlarge(self.entries, (2 * self.count + 64) * sizeof(Entry))
            self.capacity = 2 * self.count + 64
        self.entries[self.count] = Entry(row, column, value)
        self.count += 1
        return 0

    def packed(self):
        """Row, column and value of each, as two C ints and a double."""
        return (<char*>self.entries)[:self.count * sizeof(Entry)] if self.count else b""


cdef class Record:
    def __cinit__(self):
        self.name, self.columns, self.rows = "", {}, {}
        self.integers = set()
        self.c = []
        self.lower = []
        self.upper = []
        self.row_lower = []
        self.row_upper = []
        self.A = Entries()
        self.Q = Entries()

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
            value = short_decimal(start, len(text))
            if not isnan(value):
                return value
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

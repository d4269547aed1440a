"""The MPS and QPS formats, in free or fixed form."""

import re
from decimal import Context, Decimal

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpcore.files.record cimport Record

cdef enum Section:
    NOTHING
    SENSE
    OBJECTIVE_NAME
    ROWS
    COLUMNS
    RHS
    RANGES
    BOUNDS
    TRIANGLE
    WHOLE_MATRIX
    END

cdef dict SECTIONS = {
    "NAME": NOTHING, "OBJSENSE": SENSE, "OBJSENS": SENSE, "OBJNAME": OBJECTIVE_NAME, "ROWS": ROWS,
    "LAZYCONS": ROWS, "COLUMNS": COLUMNS, "RHS": RHS, "RANGES": RANGES, "BOUNDS": BOUNDS, "QUADOBJ": TRIANGLE,
    "QUADS": TRIANGLE, "HESSIAN": TRIANGLE, "QSECTION": TRIANGLE, "QMATRIX": WHOLE_MATRIX, "ENDATA": END,
}
cdef dict REFUSED = {
    "QCMATRIX": "quadratic constraints", "CSECTION": "cone constraints", "SOS": "special ordered sets",
    "SETS": "special ordered sets", "INDICATORS": "indicator constraints", "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives", "USERCUTS": "cuts for integer variables",
}
cdef dict SENSES = {
    "MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True,
}
cdef tuple FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
cdef object FIELD = re.compile(r"\S+").finditer
cdef object EXACT = Context(prec=1000)
cdef double INFINITE_RANGE = 1e20


def parse_mps(blocks, bint fixed):
    """A Record from lists of lines."""
    cdef MpsParser parser = MpsParser()
    cdef str line
    parser.fixed = fixed
    for block in blocks:
        for line in <list?>block:
            parser.line += 1
            parser.read(line)
    parser.finish()
    return parser


@cython.final
cdef class MpsParser(Record):
    cdef bint in_integers  # between the markers INTORG and INTEND
    cdef bint fixed
    cdef Section section
    cdef str objective, wanted_objective, last_column
    cdef object position  # of the last column
    cdef list kinds
    cdef set seen  # rows in which the last column has an entry
    cdef dict sides, ranges, set_names, hessian, mirrors, explicit_lower, undeclared

    def __cinit__(self):
        self.kinds = []
        self.seen = set()
        self.sides = {}
        self.ranges = {}
        self.set_names = {}
        self.hessian = {}
        self.mirrors = {}
        self.explicit_lower = {}
        self.undeclared = {}

    cdef int read(self, str line) except -1:
        if line.startswith("*"):
            return self.read_comment(line)
        if "$" in line:
            line = self.without_comment(line)
        cdef list fields = line.split()
        if not fields:
            return 0
        if self.section == END:
            if (<str>fields[0]).upper() not in SECTIONS:
                return 0
            if fields[0].upper() not in ("NAME", "ENDATA") and SECTIONS[fields[0].upper()] < TRIANGLE:
                raise self.fail(f"{fields[0]} comes after ENDATA; a file holds one problem")
        if (len(fields) == 1 or self.section < ROWS or not line[0].isspace()) and self.read_header(line, fields):
            return 0
        if self.fixed and self.section >= ROWS:
            fields = self.cut(line)
        if self.section == COLUMNS:
            self.read_column(fields)
        elif self.section == ROWS:
            self.read_row(fields)
        elif self.section == BOUNDS:
            self.read_bound(fields)
        elif self.section in (TRIANGLE, WHOLE_MATRIX):
            self.read_hessian(fields)
        elif self.section in (RHS, RANGES):
            self.read_sides(fields)
        elif self.section == SENSE:
            self.read_sense(fields[0])
        elif self.section == OBJECTIVE_NAME:
            self.wanted_objective = line.strip()
        elif self.section != END:
            raise self.fail(f"expected a section such as NAME or ROWS and found {line.strip()!r:.60}")
        return 0

    cdef int read_comment(self, str line) except -1:
        """PuLP states the sense only in a comment above the first section. OBJSENSE overrules it."""
        if self.section == NOTHING and line.startswith("*SENSE:"):
            self.maximize = SENSES.get(line[len("*SENSE:"):].strip().upper(), self.maximize)
        return 0

    cdef str without_comment(self, str line):
        """A field that begins with $ begins a comment, unless it is a name: a known one, or one being declared."""
        for place, field in enumerate(FIELD(line)):
            word = field[0]
            if word[0] != "$" or word in self.rows or word in self.columns or word == self.objective:
                continue
            declared_at = 0 if COLUMNS <= self.section <= RANGES else 1
            if place != declared_at or word == "$" and (place == 0 or line[field.end():].strip()):
                return line[:field.start()]
        return line

    cdef bint read_header(self, str line, list fields) except -1:
        """Data may begin in the first column too, so a keyword counts only if what follows fits it."""
        cdef str keyword = (<str>fields[0]).upper()
        if keyword in REFUSED and len(fields) <= 2 or keyword == "CSECTION":
            raise self.fail(f"{REFUSED[keyword]} ({keyword}) are not supported")
        section = SECTIONS.get(keyword)
        if section is None:
            if len(fields) == 1 and keyword not in SENSES and self.section != OBJECTIVE_NAME and line[0] != " ":
                raise self.fail(f"unknown section {fields[0]!r:.60}")
            return False
        cdef str rest = line.strip()[len(keyword):].strip()
        if keyword == "NAME":
            if ROWS <= self.section < END:
                return False
            self.name = self.name or rest.encode(errors="replace").decode()
        elif rest and section == SENSE:
            self.read_sense(rest)
        elif rest and section == OBJECTIVE_NAME:
            self.wanted_objective = rest
        elif rest and keyword in ("QSECTION", "QMATRIX") and rest in self.rows:
            raise self.fail(f"quadratic constraints ({keyword} {rest:.60}) are not supported")
        elif rest and not (section in (TRIANGLE, WHOLE_MATRIX) and rest == self.objective):
            return False
        self.section = section
        return True

    cdef int read_sense(self, str word) except -1:
        if word.upper() not in SENSES:
            raise self.fail(f"OBJSENSE must be MIN or MAX, not {word!r:.60}")
        self.maximize = SENSES[word.upper()]
        return 0

    cdef list cut(self, str line):
        cdef Py_ssize_t first, end, before = 0
        cdef list fields = []
        for first, end in FIELDS:
            if line[before:first].strip():
                raise self.fail("the fields are neither separated by spaces nor in the columns of fixed form")
            if line[first:end].strip():
                fields.append(line[first:end].strip())
            before = end
        if line[before:72].strip():
            raise self.fail("the last field runs past column 61 of fixed form")
        return fields

    cdef int read_row(self, list fields) except -1:
        cdef str kind = fields[0].upper() if fields else ""
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise self.fail(f"expected a row type (N, E, L or G) and a name, and found {' '.join(fields)!r:.60}")
        if fields[1] == self.objective:
            raise self.fail(f"there is already a row named {fields[1]!r:.60}")
        if kind == "N" and self.objective is None and self.wanted_objective in (None, fields[1]):
            self.objective = fields[1]
        else:
            self.add_row(fields[1], -INFINITY if kind in "NL" else 0, INFINITY if kind in "NG" else 0)
            self.kinds.append(kind)
        return 0

    cdef object row(self, str name):
        """The position of a row, or None for the objective."""
        position = self.rows.get(name)
        if position is None and name != self.objective:
            raise self.fail(f"the row {name!r:.60} is not declared in ROWS")
        return position

    cdef int read_marker(self, str kind) except -1:
        if kind in ("SOSORG", "SOSEND"):
            raise self.fail("special ordered sets are not supported")
        if kind not in ("INTORG", "INTEND"):
            raise self.fail(f"expected the marker INTORG or INTEND, and found {kind!r:.60}")
        self.in_integers = kind == "INTORG"
        return 0

    cdef int read_column(self, list fields) except -1:
        cdef Py_ssize_t k, count = len(fields)
        if count > 2 and (<str>fields[1])[0] in "'\"Mm" and fields[1] not in self.rows \
                and fields[1].strip("'\"").upper() == "MARKER":
            return self.read_marker(fields[count - 1].strip("'\"").upper())
        if count != 3 and count != 5:
            raise self.fail(f"expected a column and one or two pairs of row and value, and found {count} fields")
        if fields[0] != self.last_column:
            if fields[0] in self.columns:
                raise self.fail(f"the entries of column {fields[0]!r:.60} are not all together")
            self.last_column, self.position = fields[0], self.column(fields[0])
            self.seen.clear()
            if self.in_integers:
                self.integers.add(self.position)
        for k in range(1, count, 2):
            row = self.row(fields[k])
            value = self.coefficient(fields[k + 1])
            if row in self.seen:
                raise self.fail(f"column {fields[0]!r:.60} has a second entry in row {fields[k]!r:.60}")
            self.seen.add(row)
            if row is None:
                self.c[self.position] = value
            else:
                self.A.add(row, self.position, value)
        return 0

    cdef int check_set(self, str name) except -1:
        first = self.set_names.setdefault(<int>self.section, name)
        if name != first:
            raise self.fail(f"a second set, {name!r:.60}, follows {first!r:.60}; keep only the one to be solved")
        return 0

    cdef int read_sides(self, list fields) except -1:
        cdef Py_ssize_t k, count = len(fields)
        cdef dict values = self.sides if self.section == RHS else self.ranges
        if not 2 <= count <= 5:
            raise self.fail(f"expected a set name and one or two pairs of row and value, and found {count} fields")
        if count % 2:
            self.check_set(fields[0])
        for k in range(count % 2, count, 2):
            row = self.row(fields[k])
            if row in values:
                raise self.fail(f"the row {fields[k]!r:.60} has a second value in this section")
            values[row] = self.coefficient(fields[k + 1]) if row is None else self.number(fields[k + 1])
            if self.section == RANGES:
                if row is None or self.kinds[row] == "N":
                    raise self.fail(f"the row {fields[k]!r:.60} is of type N and cannot have a range")
                if 0 < fabs(values[row]) < INFINITE_RANGE:
                    values[row] = Decimal(fields[k + 1].lower().replace("d", "e"))
        return 0

    cdef int read_bound(self, list fields) except -1:
        cdef str kind = fields[0].upper() if fields else ""
        cdef Py_ssize_t count = len(fields)
        cdef bint valued = kind in ("UP", "LO", "FX", "UI", "LI")
        if kind in ("SC", "SI"):
            raise self.fail(f"semicontinuous variables (bound type {kind}) are not supported")
        if not valued and kind not in ("FR", "MI", "PL", "BV") or not 2 + valued <= count <= 4:
            raise self.fail("expected a bound type (UP, LO, FX, FR, MI, PL, BV, LI or UI), a set name, a column and a "
                            f"value, and found {' '.join(fields)!r:.60}")
        cdef bint named = count == 4 or count == 3 and not valued and (
            fields[2] in self.columns or fields[1] not in self.columns)
        if named:
            self.check_set(fields[1])
        cdef double value = self.number(fields[2 + named]) if valued else 0
        j = self.known_column(fields[1 + named])
        if kind in ("BV", "LI", "UI"):
            self.integers.add(j)
            kind = {"LI": "LO", "UI": "UP"}.get(kind, kind)
        if kind == "BV":
            self.lower[j], self.upper[j], self.explicit_lower[j] = 0.0, 1.0, True
            return 0
        if kind != "UP" and kind != "PL":
            self.lower[j] = value if valued else -INFINITY
            self.explicit_lower[j] = True
        if kind != "LO" and kind != "MI":
            self.upper[j] = value if valued else INFINITY
        if kind == "UP" and value < 0 and j not in self.explicit_lower:
            self.lower[j] = -INFINITY
        return 0

    cdef object known_column(self, str name):
        position = self.columns.get(name)
        if position is None:
            position = self.column(name)
            self.undeclared[name] = self.line
        return position

    cdef int read_hessian(self, list fields) except -1:
        cdef Py_ssize_t k, count = len(fields)
        cdef int i, j
        if count != 3 and count != 5:
            raise self.fail(f"expected two columns and a value, and found {count} fields")
        i = self.known_column(fields[0])
        for k in range(1, count, 2):
            j = self.known_column(fields[k])
            value = self.coefficient(fields[k + 1])
            key = <long long>min(i, j) << 32 | max(i, j)
            if key not in self.hessian:
                self.hessian[key] = value
                self.Q.add(i, j, value)
                if i != j:
                    self.Q.add(j, i, value)
                    if self.section == WHOLE_MATRIX:
                        self.mirrors[key] = i < j, self.line
            elif self.section == TRIANGLE or self.mirrors.pop(key, (i < j,))[0] == (i < j):
                raise self.fail(f"the entry of Q for {fields[0]:.60} and {fields[k]:.60} is given twice; "
                                "QUADOBJ and QSECTION list one triangle, QMATRIX both")
            elif value != self.hessian[key]:
                raise self.fail(f"QMATRIX is not symmetric: the entry for {fields[0]:.60} and {fields[k]:.60} "
                                f"is {value} here and {self.hessian[key]} the other way round")
        return 0

    cdef int finish(self) except -1:
        if self.section != END:
            raise self.fail("the file ends without ENDATA; it may be truncated")
        if self.wanted_objective is not None and self.objective != self.wanted_objective:
            raise self.fail(f"OBJNAME gives {self.wanted_objective!r:.60}, which is not a row of type N")
        for name, line in self.undeclared.items():  # HiGHS leaves out a column that has only a square
            if self.columns[name] * 0x100000001 not in self.hessian:
                self.line = line
                raise self.fail(f"the column {name!r:.60} is not declared in COLUMNS")
        for key, (_, line) in self.mirrors.items():
            if self.hessian[key]:
                self.line = line
                raise self.fail("this entry of QMATRIX has no mirror image; for one triangle, use QUADOBJ")
        if None in self.sides:
            self.offset = -self.sides.pop(None)
        for row, value in self.sides.items():
            if self.kinds[row] in "EG":
                self.row_lower[row] = value
            if self.kinds[row] in "EL":
                self.row_upper[row] = value
        for row, width in self.ranges.items():
            self.apply_range(row, width)
        return 0

    cdef int apply_range(self, object row, object width) except -1:
        """The sum is formed in decimal and rounded once, so a written range reads back exactly."""
        cdef double side = self.sides.get(row, 0.0)
        cdef bint upward = self.kinds[row] == "G" or self.kinds[row] == "E" and width > 0
        if not isinstance(width, Decimal):
            other = side if width == 0 else INFINITY if upward else -INFINITY
        elif isfinite(side):
            other = float((EXACT.add if upward else EXACT.subtract)(Decimal(repr(side)), width.copy_abs()))
        else:
            other = side
        (self.row_upper if upward else self.row_lower)[row] = other
        return 0

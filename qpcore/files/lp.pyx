"""The CPLEX LP format, with a quadratic objective."""

import re

cimport cython
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_KIND, PyUnicode_READ, PyUnicode_Substring
from libc.math cimport INFINITY, NAN, isfinite, isnan

from qpcore.files.record cimport Record, short_decimal

cdef enum Token:
    NAME
    NUMBER
    SIGN  # `value` is 1 or -1
    RELATION  # `value` is -1 for <=, 0 for =, 1 for >=
    SYMBOL
    KEYWORD
    END_OF_FILE

cdef enum:
    LONGEST_INDEX = 255  # the format's limit for a whole name

cdef dict KEYWORDS = {
    **dict.fromkeys(["min", "minimize", "minimise", "minimum"], "minimize"),
    **dict.fromkeys(["max", "maximize", "maximise", "maximum"], "maximize"),
    **dict.fromkeys(["st", "st.", "s.t.", "subject to", "such that", "lazy constraints"], "subject to"),
    **dict.fromkeys(["bound", "bounds"], "bounds"),
    **dict.fromkeys(["gen", "general", "generals", "int", "integer", "integers"], "general"),
    **dict.fromkeys(["bin", "binary", "binaries"], "binary"),
    **dict.fromkeys(["semi", "semis", "semi-continuous"], "semicontinuous variables"),
    "general constraints": "general constraints",
    "user cuts": "cuts for integer variables",
    "sos": "special ordered sets",
    "end": "end",
}
cdef set FIRST_WORDS = {keyword.replace("-", " ").split()[0] for keyword in KEYWORDS}
cdef tuple INFINITIES = ("inf", "infinity")
cdef object NAME_FOLLOWS = re.compile(r"\s+[^\W\d]").match
cdef object OPEN_SIDE = re.compile(r"[-+]?\s*inf(inity)?\s*[<>=]", re.IGNORECASE).match


def parse_lp(blocks):
    """A Record from lists of lines."""
    cdef LpParser parser = LpParser()
    parser.blocks = iter(blocks)
    parser.read()
    return parser


cdef inline bint is_digit(Py_UCS4 letter) noexcept:
    return u"0" <= letter <= u"9"


cdef inline bint is_space(Py_UCS4 letter) noexcept:
    return letter <= u" " or letter > u"~" and letter.isspace()


cdef inline bint ends_name(Py_UCS4 letter) noexcept:
    return is_space(letter) or letter < u"_" and letter in u"+-*^<>=:\\"


@cython.final
cdef class LpParser(Record):
    cdef object blocks
    cdef list block, unnamed
    cdef Py_ssize_t taken, at, size  # lines of the block; the cursor in the line, and its length
    cdef Py_ssize_t start  # of a number, which has no `word` unless `spelling` makes one
    cdef str text, word
    cdef void* letters  # of `text`
    cdef int kind
    cdef Token token
    cdef double value
    cdef bint begins_line  # the token is the first of its line
    cdef bint in_rows  # the section is one in which a word with a colon may label a row
    cdef bint headings_have_colons  # the file says "Subject To:"

    # Tokens

    cdef inline Py_UCS4 letter(self, Py_ssize_t at) noexcept:
        return PyUnicode_READ(self.kind, self.letters, at) if at < self.size else u" "

    cdef bint next_line(self) except -1:
        while self.block is None or self.taken == len(self.block):
            self.block = next(self.blocks, None)
            self.taken = 0
            if self.block is None:
                return False
        self.text = <str?>self.block[self.taken]
        self.taken = self.taken + 1
        self.line = self.line + 1
        self.at = 0
        self.size = len(self.text)
        self.letters = PyUnicode_DATA(self.text)
        self.kind = PyUnicode_KIND(self.text)
        return True

    cdef int advance(self) except -1:
        self.begins_line = False
        while True:
            while self.at < self.size and is_space(self.letter(self.at)):
                self.at += 1
            if self.at < self.size and self.letter(self.at) != u"\\":
                break
            if not self.next_line():
                self.token, self.word = END_OF_FILE, "the end of the file"
                return 0
            self.begins_line = True
        cdef Py_UCS4 letter = self.letter(self.at)
        if letter in u"+-":
            self.token, self.value, self.word = SIGN, 1 if letter == u"+" else -1, "+" if letter == u"+" else "-"
            self.at += 1
        elif letter in u"<>=":
            self.scan_relation()
        elif letter in u"[]*^:/":
            self.token = SYMBOL
            self.word = self.text[self.at:self.at + 1]
            self.at += 1
        elif is_digit(letter) or letter == u"." and is_digit(self.letter(self.at + 1)):
            self.scan_number()
        elif not (self.begins_line and self.scan_keyword()):
            self.scan_name()
        return 0

    cdef int scan_relation(self) except -1:
        cdef Py_ssize_t start = self.at
        cdef Py_UCS4 first = self.letter(start), second = self.letter(start + 1)
        self.at += 2 if second == u"=" or first == u"=" and second in u"<>" else 1
        self.token = RELATION
        self.word = self.text[start:self.at]
        if first == u"=" and second in u"<>":
            first = second
        self.value = 1 if first == u">" else -1 if first == u"<" else 0
        return 0

    cdef int scan_number(self) except -1:
        self.token = NUMBER
        self.start = self.at
        while is_digit(self.letter(self.at)) or self.letter(self.at) == u".":
            self.at += 1
        if self.letter(self.at) in u"eE":
            self.at = self.exponent_end()
        self.value = NAN
        if self.kind == 1 and self.letter(self.at) != u",":
            self.value = short_decimal(<const char*>self.letters + self.start, self.at - self.start)
        if isnan(self.value):
            self.value = self.number(self.spelling())
        return 0

    cdef Py_ssize_t exponent_end(self) noexcept:
        """Where the exponent that the letter at the cursor begins ends. The cursor itself if no digit follows."""
        cdef Py_ssize_t end = self.at + (2 if self.letter(self.at + 1) in u"+-" else 1)
        if not is_digit(self.letter(end)):
            return self.at
        while is_digit(self.letter(end)):
            end += 1
        return end

    cdef bint at_fortran_exponent(self) noexcept:
        return self.token == NUMBER and self.letter(self.at) in u"dD" and self.exponent_end() > self.at

    cdef str spelling(self):
        """A number's takes in a comma after it, so that the error can point to a decimal comma."""
        if self.token != NUMBER:
            return self.word
        return PyUnicode_Substring(self.text, self.start, self.at + 1 if self.letter(self.at) == u"," else self.at)

    cdef int scan_name(self) except -1:
        """An index belongs to the name whatever it holds, as in x[1] or buy(2024-01-01)."""
        cdef Py_ssize_t end = self.at
        cdef Py_UCS4 letter = self.letter(end)
        while not ends_name(letter) and letter != u"]":
            end = self.index_end(end) if letter in u"[(" else end + 1
            letter = self.letter(end)
        self.token = NAME
        self.word = PyUnicode_Substring(self.text, self.at, end)
        self.at = end
        return 0

    cdef Py_ssize_t index_end(self, Py_ssize_t opening) except -1:
        """Just past the bracket that closes this one, if that comes before a space; else just past this one."""
        cdef Py_ssize_t end = opening, depth = 0
        cdef Py_UCS4 letter = self.letter(end)
        while not is_space(letter) and end - opening < LONGEST_INDEX:
            depth += 1 if letter in u"[(" else -1 if letter in u"])" else 0
            end += 1
            if depth == 0:
                return end
            letter = self.letter(end)
        if opening == self.at:
            raise self.fail("parentheses do not group terms in this format; multiply them out")
        return opening + 1

    cdef bint scan_keyword(self) except -1:
        """A keyword begins its line, and is not followed by what would make it a name."""
        cdef Py_ssize_t end = self.at
        while u"a" <= self.letter(end) <= u"z" or u"A" <= self.letter(end) <= u"Z":
            end += 1
        if self.text[self.at:end].lower() not in FIRST_WORDS if end - self.at > 1 else self.letter(end) != u".":
            return False
        cdef list words = self.text[self.at:self.at + 80].partition("\\")[0].split(None, 2)
        for count in (2, 1):
            keyword = KEYWORDS.get(" ".join(words[:count]).lower().rstrip(":"))
            if keyword is None or len(words) < count:
                continue
            labelled = words[count - 1].endswith(":")
            following = words[count].lower() if len(words) > count else ""
            if self.columns and following and (following[0] in ":<>=" or following == "free"):
                return False
            if labelled and count == 1 and self.is_label(keyword, words):
                return False
            self.headings_have_colons |= labelled and keyword == "subject to"
            self.at = self.text.index(words[count - 1], self.at + (count - 1) * len(words[0])) + len(words[count - 1])
            self.token = KEYWORD
            self.word = keyword
            return True
        return False

    cdef bint is_label(self, str keyword, list words) except -1:
        """Whether a keyword with a colon names the objective or a row, as the format has it, or begins a section."""
        if self.token == KEYWORD and self.word in ("minimize", "maximize"):
            return keyword != "subject to"
        if len(words) > 1:
            return self.in_rows
        if self.in_rows and keyword == "bounds" and not self.headings_have_colons:
            raise self.fail(f"{words[0]!r} may begin the bounds or name a row; drop the colon, or rename the row")
        return self.in_rows and not (self.headings_have_colons and words[0][0].isupper())

    cdef object unexpected(self, str wanted):
        cause = "; it may be truncated" if self.token == END_OF_FILE else ""
        return self.fail(f"expected {wanted} and found {self.word if cause else repr(self.spelling()):.60}{cause}")

    cdef bint skip(self, str symbol) except -1:
        if self.token != SYMBOL or self.word != symbol:
            return False
        self.advance()
        return True

    cdef double read_signs(self) except 0:
        cdef double sign = 1
        while self.token == SIGN:
            sign *= self.value
            self.advance()
        return sign

    cdef bint at_constant(self) except -1:
        return self.token == NUMBER or self.token == NAME and self.word[0] in "iI" and self.word.lower() in INFINITIES

    cdef double read_side(self) except? -1:
        """A right-hand side or a bound. No variable can follow its digits, so a D there is Fortran's exponent."""
        cdef double sign = self.read_signs()
        if self.at_fortran_exponent():
            self.at = self.exponent_end()
            self.value = self.number(self.spelling())
        if not self.at_constant():
            raise self.unexpected("a number")
        sign *= self.value if self.token == NUMBER else INFINITY
        self.advance()
        return sign

    cdef double read_factor(self) except? -1:
        """The number that begins a term. The format has only E for an exponent, so 3d1 is 3 times d1,
        unless another name follows, as in 3d1 x."""
        if self.at_fortran_exponent() and NAME_FOLLOWS(self.text, self.exponent_end()):
            self.at = self.exponent_end()
            self.value = self.number(self.spelling())
        cdef double factor = self.value
        if self.at_fortran_exponent() and not is_digit(self.letter(self.at + 1)):
            raise self.fail(f"{self.text[self.start:self.exponent_end()]!r:.60} may be one number or two terms; "
                            "write the exponent with E, or put a space before the variable")
        if not isfinite(factor):
            self.coefficient(self.spelling())
        self.advance()
        return factor

    cdef int read_relation(self) except -2:
        cdef int relation = <int>self.value if self.token == RELATION else 2
        if relation == 2:
            raise self.unexpected("+, -, <=, >= or =")
        self.advance()
        return relation

    cdef object read_variable(self):
        if self.token != NAME:
            raise self.unexpected("a variable")
        position = self.column(self.word)
        self.advance()
        return position

    cdef Py_ssize_t label_end(self) noexcept:
        """Just past the colon that makes the token a label, or -1."""
        cdef Py_ssize_t at = self.at
        while at < self.size and is_space(self.letter(at)):
            at += 1
        return at + 1 if self.token in (NAME, NUMBER) and self.letter(at) == u":" else -1

    cdef str read_label(self):
        cdef Py_ssize_t end = self.label_end()
        if end < 0:
            return None
        label = self.spelling()
        self.at = end
        self.advance()
        return label

    # Sections

    cdef int read(self) except -1:
        self.unnamed = []
        self.advance()
        if self.token != KEYWORD or self.word not in ("minimize", "maximize"):
            raise self.unexpected("Minimize or Maximize")
        self.maximize = self.word == "maximize"
        self.advance()
        self.read_label()
        self.offset = self.read_sum(None)
        while self.token == KEYWORD and self.word != "end":
            section = self.word
            if section in ("minimize", "maximize"):
                raise self.fail("a second objective is not supported")
            self.in_rows = section == "subject to"
            self.advance()
            while self.token < KEYWORD:
                if section == "subject to":
                    self.read_constraint()
                elif section == "bounds":
                    self.read_bound()
                elif section in ("general", "binary"):
                    self.read_integer(section == "binary")
                else:
                    raise self.fail(f"{section} are not supported")
        if self.token != KEYWORD:
            raise self.unexpected("End" if self.token == END_OF_FILE else "+, - or a section such as Subject To")
        self.refuse_rows_after_end()
        self.name_rows()
        return 0

    cdef int read_integer(self, bint is_binary) except -1:
        """A binary variable keeps any bounds that are tighter than 0 and 1."""
        if self.token != NAME:
            raise self.unexpected("the name of a variable")
        j = self.column(self.spelling())
        self.integers.add(j)
        if is_binary:
            self.lower[j], self.upper[j] = max(self.lower[j], 0.0), min(self.upper[j], 1.0)
        self.advance()
        return 0

    cdef int refuse_rows_after_end(self) except -1:
        """Remarks may follow End. A relation shows that the word was meant as a name."""
        cdef Py_ssize_t end_line = self.line
        while True:
            rest = self.text[self.at:].partition("\\")[0]
            if "<" in rest or ">" in rest or "=" in rest:
                raise self.fail(f"the problem goes on after the End in line {end_line}; rename a variable called so")
            if not self.next_line():
                return 0

    cdef double read_sum(self, object row) except? -1:
        """Read terms into a row, or into the objective if that is None. Returns their constant."""
        cdef double factor, constant = 0
        cdef bint first = True
        while self.token == SIGN or first and self.token in (NAME, NUMBER, SYMBOL):
            factor = self.read_signs()
            first = False
            if self.token == SYMBOL and self.word == "[":
                if row is not None:
                    raise self.fail("quadratic constraints are not supported")
                self.read_quadratic(factor)
            elif self.token == NUMBER:
                factor *= self.read_factor()
                if self.skip("*") or self.token == NAME:
                    self.add_term(row, factor)
                else:
                    constant = factor if constant == 0 else constant + factor
            elif self.at_constant():
                raise self.fail(f"{self.word!r} stands for infinity, which cannot be a term; rename the variable")
            else:
                self.add_term(row, factor)
        if not isfinite(constant):
            raise self.fail("the constant term is not finite")
        return constant

    cdef int add_term(self, object row, double factor) except -1:
        j = self.read_variable()
        if self.token == SYMBOL and self.word in "*^":
            raise self.fail("a quadratic term must stand in [ ] / 2, and only in the objective")
        if row is None:
            self.c[j] = self.c[j] + factor if self.c[j] else factor
        else:
            self.A.add(row, j, factor)
        return 0

    cdef int read_quadratic(self, double sign) except -1:
        """[ a x^2 + b x * y ] / 2 puts a on the diagonal of Q, and b / 2 on either side of it."""
        cdef double factor
        cdef bint first = True
        self.advance()
        while not self.skip("]"):
            if not (first or self.token == SIGN):
                raise self.unexpected("+, - or ]")
            factor = sign * self.read_signs()
            first = False
            if self.token == NUMBER:
                factor *= self.read_factor()
                self.skip("*")
            i = j = self.read_variable()
            if self.skip("*"):
                j = self.read_variable()
            elif not self.skip("^") or self.token != NUMBER or self.value != 2:
                raise self.unexpected("^ 2 or * and a variable")
            else:
                self.advance()
            self.Q.add(i, j, factor if i == j else factor / 2)
            if i != j:
                self.Q.add(j, i, factor / 2)
        if not self.skip("/") or self.token != NUMBER or self.value != 2:
            raise self.fail("the quadratic part must end in ] / 2; without that, programs disagree on its factor")
        return self.advance()

    cdef int read_constraint(self) except -1:
        """terms <= number, number <= terms, or number <= terms <= number"""
        label = self.read_label()
        cdef Py_ssize_t terms = self.A.count
        row = self.add_row(label or f" {len(self.rows)}", -INFINITY, INFINITY)
        if label is None:
            self.unnamed.append(row)
        cdef double side, constant = self.read_side() if self.at_open_side() else self.read_sum(row)
        cdef int relation = self.read_relation()
        if self.A.count > terms or isfinite(constant) and self.ends_with_constant():
            side = self.read_last_side()
            return self.restrict(self.row_lower, self.row_upper, row, relation, side - constant if constant else side)
        cdef Py_ssize_t first_line = self.line
        side = constant
        constant = self.read_sum(row)
        if self.A.count == terms:
            raise self.fail("the row has no variable; inf and infinity cannot name one")
        self.restrict(self.row_lower, self.row_upper, row, -relation, side - constant)
        if self.token == RELATION:
            if label is None and self.line > first_line:
                raise self.fail(f"this may end the row of line {first_line} or be another; give each row a name")
            if self.read_relation() != relation or relation == 0:
                raise self.fail("the two relations of a range must point the same way")
            self.restrict(self.row_lower, self.row_upper, row, relation, self.read_last_side() - constant)
        return 0

    cdef bint at_open_side(self) except -1:
        """Whether the row begins as -inf <= ... does."""
        if self.token != SIGN and not (self.token == NAME and self.at_constant()):
            return False
        return OPEN_SIDE(self.text, self.at - len(self.word)) is not None

    cdef double read_last_side(self) except? -1:
        """The number that ends a row. The next row needs a new line or a name, or terms would slip into it."""
        cdef double side = self.read_side()
        if self.token == SIGN and self.word == "-" and self.letter(self.at) == u">":
            raise self.fail("indicator constraints are not supported")
        if not (self.begins_line or self.token == END_OF_FILE or self.label_end() >= 0):
            raise self.fail(f"a row ends with one number, but {self.spelling()!r:.60} follows; move it to the left")
        return side

    cdef bint ends_with_constant(self) except -1:
        """Whether the rest of the line is one number: the row is empty then, and not a range."""
        rest = self.text[self.at:self.at + 80].partition("\\")[0].split()
        return self.at_constant() and not rest or self.token == SIGN and len(rest) == 1 and (
            rest[0].lower() in INFINITIES or not rest[0].strip("0123456789.eE+-"))

    cdef int restrict(self, list lower, list upper, object position, int relation, double side) except -1:
        if side != side:
            raise self.fail("the constraint compares two infinities")
        if relation >= 0:
            lower[position] = side
        if relation <= 0:
            upper[position] = side
        return 0

    cdef int read_bound(self) except -1:
        cdef double side
        cdef int relation
        if self.token == SIGN or self.at_constant():
            side = self.read_side()
            relation = self.read_relation()
            j = self.read_variable()
            self.restrict(self.lower, self.upper, j, -relation, side)
            if self.token != RELATION:
                return 0
        else:
            j = self.read_variable()
            if self.token == NAME and (self.word == "free" or self.word.lower() == "free"):
                self.lower[j], self.upper[j] = -INFINITY, INFINITY
                return self.advance()
        relation = self.read_relation()
        return self.restrict(self.lower, self.upper, j, relation, self.read_side())

    cdef int name_rows(self) except -1:
        """Rows without a label were entered under one that no file can have."""
        for row in self.unnamed:
            name = f"R{row + 1}"
            while name in self.rows:
                name += "_"
            self.rows[name] = self.rows.pop(f" {row}")
        return 0

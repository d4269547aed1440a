"""AMPL's .nl format, as text or binary (Gay, "Writing .nl Files", 2005)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from math import inf, isfinite, isnan

import numpy as np

from activeqp._files import nl_binary
from activeqp._files.nl_expressions import NONLINEAR, OPERANDS, REMEDY, SUM, Algebra, Linear, Quadratic, rows_of
from activeqp._files.streams import Source
from activeqp._problem import Problem
from qpcore.files.record import ParseError

_NUMBERS_BY_KIND_OF_BOUND = (2, 1, 1, 0, 1)  # a range, an upper bound, a lower one, none, an equality
_UNSUPPORTED = {"F": "imported functions", "L": "logical constraints"}


def read_nl(source: Source) -> "NlFile":
    with source.open() as file:
        if nl_binary.is_binary(file):
            return NlFile(nl_binary.as_text(file))
    return NlFile(chain.from_iterable(source.blocks()))


class NlFile:
    """Reads the whole file. `options` are the words of its first line, and `start` its guess at x."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines, self._line = lines, 0
        self._algebra = Algebra(lambda: self._line)
        self._defined: dict[int, Quadratic] = {}
        self._rows: defaultdict[int, Quadratic] = defaultdict(Quadratic)
        self._objectives: defaultdict[int, Quadratic] = defaultdict(Quadratic)
        self._bounds: dict[str, list[tuple[float, float]]] = {}
        self._seen: set[tuple[str, int]] = set()
        self._maximize = False
        self.start: Linear = {}
        try:
            self._read_header()
            for text in self._lines:
                self._line += 1
                if words := text.partition("#")[0].split():
                    self._read_segment(words[0][0], " ".join(words)[1:].split())
            self.problem = self._assemble()
        except ParseError:
            raise
        except ValueError as error:
            raise ParseError(self._line, str(error)) from None

    def _words(self, least: int = 1) -> list[str]:
        text = next(self._lines, None)
        if text is None:
            raise ValueError("the file ends too soon")
        self._line += 1
        return _at_least(least, text.partition("#")[0].split())

    def _counts(self, least: int) -> list[int]:
        return [_whole(word) for word in self._words(least)]

    def _read_header(self) -> None:
        first = " ".join(self._words())
        if first[0] != "g":
            raise ValueError("an .nl file must begin with g or b")
        self.options = first[1:].split()
        for word in self.options:
            _number(word)
        self.n, self.m, self._objective_count = self._counts(3)[:3]
        if any(self._counts(2)[2:4]):
            raise ValueError(f"complementarity conditions are not supported: {REMEDY}")
        self._counts(2)
        nonlinear = self._counts(2)
        self._counts(2)
        self._integers = _integer_ranges(self.n, [*nonlinear, 0][:3], [*self._counts(2), 0, 0, 0][:5])
        self._entries_left = dict(zip("JG", self._counts(2), strict=False))
        self._counts(2)
        self._defined_count = sum(self._counts(3))

    def _read_segment(self, letter: str, words: list[str]) -> None:
        if letter in _UNSUPPORTED:
            raise ValueError(f"{_UNSUPPORTED[letter]} are not supported: {REMEDY}")
        if letter in "rb":
            self._once(letter, 0)
            self._bounds[letter] = [self._read_bounds() for _ in range(self.m if letter == "r" else self.n)]
        elif letter in "CJOG":
            self._read_function(letter, _at_least(1 if letter == "C" else 2, words))
        elif letter == "V":
            index = self._once(letter, _whole(_at_least(2, words)[0], self.n + self._defined_count))
            if index < self.n:
                raise ValueError(f"variable {index} is not one that can be defined")
            total = Quadratic()
            for j, value in self._read_pairs(words[1], index).items():
                self._algebra.add(total, value, self._variable(j))
            self._defined[index] = self._algebra.add(total, 1, self._read_expression())
        elif letter == "x":
            self.start = self._read_pairs(_at_least(1, words)[0], self.n)
        elif letter in "dkS":  # guesses at the duals, lengths of columns, and suffixes: the problem needs none
            if letter == "S" and _at_least(3, words)[2] in ("sos", "sosno"):
                raise ValueError("special ordered sets are not supported")
            for _ in range(_whole(_at_least(1, words)[letter == "S"])):
                _number(self._words()[-1])
        else:
            raise ValueError(f"no segment begins with {letter!r}")

    def _once(self, letter: str, index: int) -> int:
        if (letter, index) in self._seen:
            raise ValueError(f"the segment {letter}{index} comes twice")
        self._seen.add((letter, index))
        return index

    def _read_function(self, letter: str, words: list[str]) -> None:
        """C and O hold the expression of a row and of an objective, and J and G their linear terms."""
        index = self._once(letter, _whole(words[0], self.m if letter in "CJ" else self._objective_count))
        if letter in "JG":
            part = Quadratic(0, self._read_pairs(words[1], self.n))
            self._entries_left[letter] -= len(part.linear)
        else:
            self._maximize |= letter == "O" and _whole(words[1], 2) == 1 and index == 0
            part = self._read_expression()
        if letter == "C" and part.products:
            raise ValueError(f"constraint {index} is quadratic: {REMEDY}")
        self._algebra.add((self._rows if letter in "CJ" else self._objectives)[index], 1, part)

    def _read_pairs(self, count: str, limit: int) -> Linear:
        pairs: Linear = {}
        for _ in range(_whole(count)):
            index, value = self._words(2)[:2]
            if (j := _whole(index, limit)) in pairs:
                raise ValueError(f"variable {j} comes twice in this segment")
            pairs[j] = _coefficient(value)
        return pairs

    def _read_bounds(self) -> tuple[float, float]:
        first, *words = self._words()
        kind = _whole(first, len(_NUMBERS_BY_KIND_OF_BOUND))
        if len(words) != _NUMBERS_BY_KIND_OF_BOUND[kind]:
            raise ValueError(f"a bound of kind {kind} needs {_NUMBERS_BY_KIND_OF_BOUND[kind]} numbers")
        return _number(words[0]) if kind in (0, 2, 4) else -inf, _number(words[-1]) if kind in (0, 1, 4) else inf

    def _variable(self, index: int) -> Quadratic:
        if index < self.n:
            return Quadratic(0, {index: 1})
        if index not in self._defined:
            raise ValueError(f"variable {index} is used before it is defined")
        return self._algebra.add(Quadratic(), 1, self._defined[index])

    def _read_expression(self) -> Quadratic:
        """Operators come before their operands. They wait on a list, so that nesting needs no recursion."""
        waiting: list[tuple[int, int, list[Quadratic]]] = []
        while True:
            word = "".join(self._words())
            if word[0] == "o":
                operator = _whole(word[1:])
                if operator != SUM and operator not in OPERANDS:
                    raise ValueError(f"the operator {NONLINEAR.get(operator, word)} is not supported: {REMEDY}")
                waiting.append((operator, _whole(self._words()[0]) if operator == SUM else OPERANDS[operator], []))
            elif word[0] in "nslv":
                value = self._variable(_whole(word[1:])) if word[0] == "v" else Quadratic(_coefficient(word[1:]))
                if not waiting:
                    return value
                waiting[-1][2].append(value)
            else:
                raise ValueError(f"expected a number, a variable or an operator, and found {word!r:.60}")
            while len(waiting[-1][2]) == waiting[-1][1]:
                operator, _, operands = waiting.pop()
                value = self._algebra.apply(operator, operands)
                if not waiting:
                    return value
                waiting[-1][2].append(value)

    def _assemble(self) -> Problem:
        if self.n == 0:
            raise ValueError("the file has no variables")
        complete = "b" in self._bounds and ("r" in self._bounds or self.m == 0)
        if not complete or any(self._entries_left.values()) or (self._objective_count and ("O", 0) not in self._seen):
            raise ValueError("the segments do not match the header; the file may be truncated")
        rows, goal = [self._rows[i] for i in range(self.m)], self._objectives[0]
        sides = np.reshape(self._bounds.get("r", []), (self.m, 2)).T
        with np.errstate(all="ignore"):  # Problem refuses what has overflowed
            row_lower, row_upper = sides - [row.constant for row in rows]
        c, A = rows_of([goal.linear], self.n).toarray()[0], rows_of([row.linear for row in rows], self.n)
        lower, upper = np.transpose(self._bounds["b"])
        Q = self._algebra.hessian(goal, self.n) if goal.products else None
        integrality = np.zeros(self.n)
        for part in self._integers:
            integrality[part] = 1
        binary = self._integers[0]
        lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
        bounds = row_lower, row_upper, lower, upper
        return Problem(Q, c, A, *bounds, goal.constant, maximize=self._maximize, integrality=integrality)


def _integer_ranges(n: int, nonlinear: list[int], discrete: list[int]) -> list[slice]:
    """The linear binary variables, and then the others. The format orders variables by where they are nonlinear: in
    rows and objectives, in rows, in objectives, nowhere. The integers come last in each group."""
    in_rows, in_objectives, in_both = nonlinear
    binary, general, *curved = discrete
    ends = n - general, n, in_both, in_rows, max(in_rows, in_objectives)
    ranges = [slice(end - count, end) for end, count in zip(ends, (binary, general, *curved), strict=True)]
    if any(part.start < 0 or part.stop > n for part in ranges if part.start < part.stop):
        raise ValueError("the header counts more integer variables than the file has")
    return ranges


def _at_least(count: int, words: list[str]) -> list[str]:
    if len(words) < count:
        raise ValueError(f"expected {count} fields, and found {len(words)}")
    return words


def _whole(word: str, limit: int = 2**31) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 12 and int(word) < limit):
        raise ValueError(f"expected a whole number below {limit}, and found {word!r:.60}")
    return int(word)


def _number(word: str) -> float:
    try:
        if word.isascii() and "_" not in word and not isnan(value := float(word)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{word!r:.60} is not a number")


def _coefficient(word: str) -> float:
    if not isfinite(value := _number(word)):
        raise ValueError(f"the coefficient {word:.60} is not finite")
    return value

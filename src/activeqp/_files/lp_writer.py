"""The CPLEX LP format."""

import re
from collections.abc import Iterable, Iterator
from math import copysign, inf

import scipy.sparse as sp

from activeqp._files.mps_writer import by_line, number
from activeqp._files.notes import Notes, unused
from activeqp._problem import Problem

_KEYWORDS = (
    r"(?:min|max)(?:imi[sz]e|imum)?|st\.?|s\.t\.|subject|such|lazy|user|bounds?|gen(?:erals?)?|int(?:egers?)?"
    r"|bin(?:ary|aries)?|semis?|sos|end|free"
)
# Some readers take a name that begins like a number, or like "inf" or "nan", for one.
_LEGAL = re.compile(rf"(?!(?:{_KEYWORDS})$|inf|nan|[ed]\d)[a-z_][\w.,()#$%&@!?{{}}~]{{0,254}}", re.I | re.ASCII)
_WIDTH = 100


def _term(value: float, variables: str = "") -> str:
    return f"{'-' if copysign(1, value) < 0 else '+'} {number(abs(value))} {variables}".rstrip()


def _bound(value: float) -> str:
    return str(value) if abs(value) == inf else number(value)


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield line
            line = "  "
        line += f" {word}"
    yield line


def lines(problem: Problem) -> Iterator[str]:
    notes = Notes(problem.name)
    columns = notes.choose_names("variables", problem.variable_names, problem.n, _LEGAL.fullmatch)
    rows = notes.choose_names("rows", problem.row_names, problem.m, _LEGAL.fullmatch)
    taken = set(rows)
    sides = list(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True))
    for name, lower, upper in sides:
        if lower != upper and lower > -inf and upper < inf:
            notes.upper_halves[name] = unused(f"{name}_upper", taken)

    yield from notes.lines("\\")
    yield "Maximize" if problem.maximize else "Minimize"
    yield from _wrapped([f"{unused('obj', taken)}:", *_objective(problem, columns)])
    yield "Subject To"
    for (name, lower, upper), entries in zip(sides, by_line(sp.csr_array(problem.A)), strict=True):
        terms = [_term(value, columns[j]) for j, value in entries or [(0, 0.0)]]
        relation, side = ("=", lower) if lower == upper else (">=", lower) if lower > -inf else ("<=", upper)
        yield from _wrapped([f"{name}:", *terms, f"{relation} {number(side)}"])
        if name in notes.upper_halves:
            yield from _wrapped([f"{notes.upper_halves[name]}:", *terms, f"<= {number(upper)}"])
    yield "Bounds"
    for column, lower, upper in zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if (lower, upper) == (-inf, inf):
            yield f" {column} free"
        elif (number(lower), upper) != ("0", inf):
            yield f" {_bound(lower)} <= {column} <= {_bound(upper)}"
    if integers := [column for column, is_integer in zip(columns, problem.integrality, strict=True) if is_integer]:
        yield "General"
        yield from _wrapped(integers)
    yield "End"


def _objective(problem: Problem, columns: list[str]) -> Iterator[str]:
    """Every variable appears, which fixes their order. The constant comes last, the only place where SCIP takes it."""
    yield from map(_term, problem.c.tolist(), columns)
    Q = sp.tril(sp.csc_array(problem.Q), format="csc")
    if Q.nnz:
        yield "+ ["
        for j, entries in enumerate(by_line(Q)):
            for i, value in entries:
                yield _term(value, f"{columns[j]}^2") if i == j else _term(2 * value, f"{columns[j]} * {columns[i]}")
        yield "] / 2"
    if problem.offset:
        yield _term(problem.offset)

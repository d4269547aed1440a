"""Free-form MPS, with QUADOBJ for the Hessian."""

import re
from collections.abc import Iterator
from decimal import Context, Decimal
from math import inf

import scipy.sparse as sp

from activeqp._files.notes import Notes, unused
from activeqp._problem import Problem

# Some readers take any line that begins with a section's name for that section.
_KEYWORDS = "NAME|OBJSENSE|ROWS|COLUMNS|RHS|RANGES|BOUNDS|QSECTION|QMATRIX|QUADOBJ|QCMATRIX|CSECTION|ENDATA|MAX|MIN"
_LEGAL = re.compile(rf"(?!(?:{_KEYWORDS}|'?MARKER'?)$)(?![*$])[!-~]{{1,255}}", re.IGNORECASE)
_EXACT = Context(prec=1000)


def number(value: float) -> str:
    """The shortest text that reads back as the same bits."""
    return "1e30" if value == inf else "-1e30" if value == -inf else repr(value).removesuffix(".0")


def lines(problem: Problem) -> Iterator[str]:
    plain = re.fullmatch(r"[!-~]*", problem.name)
    notes = Notes("" if plain else problem.name)
    columns = notes.choose_names("variables", problem.variable_names, problem.n, _LEGAL.fullmatch)
    rows = notes.choose_names("rows", problem.row_names, problem.m, _LEGAL.fullmatch)
    taken = {*rows, *columns}
    objective, rhs, ranges, bounds = (unused(name, taken) for name in ("obj", "rhs1", "range1", "bound1"))
    sides = list(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True))
    for name, lower, upper in sides:
        if lower > upper and inf not in (lower, -upper):
            raise ValueError(f"row {name} has row_lower > row_upper, which MPS cannot state; write an .lp file")

    yield from notes.lines("*")
    yield f"NAME {problem.name if plain else ''}".rstrip()
    if problem.maximize:
        yield "OBJSENSE\n    MAX"
    yield f"ROWS\n N  {objective}"
    for name, lower, upper in sides:
        yield f" {'E' if lower == upper else 'G' if lower > -inf else 'L' if upper < inf else 'N'}  {name}"

    yield "COLUMNS"
    integrality, marker, marked = problem.integrality.tolist(), unused("marker", taken), 0
    for column, cost, is_integer, entries in zip(
        columns, problem.c.tolist(), integrality, by_line(sp.csc_array(problem.A)), strict=True
    ):
        if is_integer != marked:
            yield f"    {marker}  'MARKER'  '{'INTORG' if is_integer else 'INTEND'}'"
            marked = is_integer
        if number(cost) != "0" or not entries:
            yield f"    {column}  {objective}  {number(cost)}"
        yield from (f"    {column}  {rows[i]}  {number(value)}" for i, value in entries)
    if marked:
        yield f"    {marker}  'MARKER'  'INTEND'"

    yield "RHS"
    if problem.offset:
        yield f"    {rhs}  {objective}  {number(-problem.offset)}"
    for name, lower, upper in sides:
        if (lower, upper) != (-inf, inf) and (side := number(lower if lower > -inf else upper)) != "0":
            yield f"    {rhs}  {name}  {side}"
    if ranged := [side for side in sides if -inf < side[1] < side[2] < inf]:
        yield "RANGES"
        for name, lower, upper in ranged:
            yield f"    {ranges}  {name}  {_EXACT.subtract(Decimal(repr(upper)), Decimal(repr(lower)))}"

    yield "BOUNDS"
    for column, *box in zip(columns, problem.lower.tolist(), problem.upper.tolist(), integrality, strict=True):
        yield from (f" {kind} {bounds}  {column}  {value}".rstrip() for kind, value in _bounds(*box))

    Q = sp.tril(sp.csc_array(problem.Q), format="csc")
    if Q.nnz:
        yield "QUADOBJ"
        for column, entries in zip(columns, by_line(Q), strict=True):
            yield from (f"    {column}  {columns[i]}  {number(value)}" for i, value in entries)
    yield "ENDATA"


def _bounds(lower: float, upper: float, is_integer: int) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", number(lower)
    elif (lower, upper) == (-inf, inf):
        yield "FR", ""
    else:
        if number(lower) != "0" or upper < 0:
            yield ("MI", "") if lower == -inf else ("LO", number(lower))
        if upper < inf:
            yield "UP", number(upper)
        elif is_integer:  # some readers would take it for a binary variable
            yield "PL", ""


def by_line(matrix: sp.csc_array | sp.csr_array) -> Iterator[list[tuple[int, float]]]:
    starts = matrix.indptr.tolist()
    for k in range(len(starts) - 1):
        part = slice(starts[k], starts[k + 1])
        yield list(zip(matrix.indices[part].tolist(), matrix.data[part].tolist(), strict=True))

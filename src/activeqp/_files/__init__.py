"""Reading and writing problem files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from activeqp._files import arrays, lp_writer, mps_writer
from activeqp._files.nl import read_nl
from activeqp._files.notes import Notes
from activeqp._files.streams import Source, inner_suffix, replacing
from activeqp._options import check_choice
from activeqp._problem import Problem
from qpcore.files.lp import parse_lp
from qpcore.files.mps import parse_mps
from qpcore.files.record import Entries, ParseError, Record

PathLike = str | os.PathLike[str]
FORMATS = ("mps", "lp", "nl", "mat", "npz")
_BY_SUFFIX = {".qps": "mps", ".sif": "mps"} | {f".{format}": format for format in FORMATS}


def _format_of(path: Path) -> str | None:
    return _BY_SUFFIX.get(inner_suffix(path))


def read(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> Problem:
    """Read an MPS, QPS, LP or NL file, or a `.mat` or `.npz` file of arrays, plain or packed by gzip, bzip2 or xz.

    Args:
        path: the file.
        format: "mps", "lp", "nl", "mat" or "npz". By default the name decides and, failing that, the contents.
        encoding: needed only for names in a legacy code page. Unicode is detected.

    Returns:
        The problem, with its names.

    Raises:
        ValueError: the file is malformed, or holds more than a QP. The message gives the line and the cause.

    Examples:
        >>> activeqp.read("examples/blend.qps").variable_names
        ('light', 'medium', 'heavy')
    """
    path = Path(path)
    if format is not None:
        check_choice("format", format, FORMATS)
    source = Source(path, encoding)
    with errors_located(path):
        format = format or _format_of(path) or source.guess_format()
        if format in ("mat", "npz"):
            return arrays.read(source, format)
        if format == "nl":
            return read_nl(source).problem
        record = parse_lp(source.blocks()) if format == "lp" else _parse_either_form(source)
        return _assemble(record, Notes.parse(source.notes))


@contextmanager
def errors_located(path: Path) -> Iterator[None]:
    try:
        yield
    except ParseError as error:
        raise ValueError(f"{path}, line {max(error.args[0], 1)}: {error.args[1]}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse_either_form(source: Source) -> Record:
    """Only names with spaces need fixed form, and free form always fails on those."""
    try:
        return parse_mps(source.blocks(), False)
    except ParseError as free:
        try:
            return parse_mps(source.blocks(), True)
        except ParseError as fixed:
            raise (fixed if fixed.args[0] > free.args[0] else free) from None


def _assemble(record: Record, notes: Notes) -> Problem:
    n, m = len(record.c), len(record.rows)
    if n == 0:
        raise ValueError("the file has no variables")

    def matrix(entries: Entries, height: int) -> sp.coo_array:
        table = np.frombuffer(entries.packed(), [("row", np.intc), ("column", np.intc), ("value", float)])
        return sp.coo_array((table["value"], (table["row"], table["column"])), shape=(height, n))

    A = matrix(record.A, m)
    c, lower, upper, row_lower, row_upper = (
        np.fromiter(part, float, len(part))
        for part in (record.c, record.lower, record.upper, record.row_lower, record.row_upper)
    )
    row_names = sorted(record.rows, key=record.rows.__getitem__)
    if notes.upper_halves:
        A, kept = A.tocsr(), notes.rejoin(A.tocsr(), record.rows, row_lower, row_upper)
        A, row_lower, row_upper, row_names = A[kept], row_lower[kept], row_upper[kept], [row_names[i] for i in kept]
    return Problem(
        matrix(record.Q, n),
        c,
        A,
        row_lower,
        row_upper,
        lower,
        upper,
        record.offset,
        maximize=record.maximize,
        name=notes.name or record.name,
        variable_names=notes.restore("variables", record.columns),
        row_names=notes.restore("rows", row_names),
        integrality=np.isin(np.arange(n), list(record.integers)) if record.integers else None,
    )


def write(problem: Problem, path: PathLike, *, format: str | None = None) -> None:
    """Write free-form MPS (`.mps`, `.qps`) or LP (`.lp`), packed if the name ends in `.gz`, `.bz2` or `.xz`.

    Reading the file back gives the same numbers and names. An existing file is replaced only once
    the new one is complete.

    Args:
        problem: what to write.
        path: the file.
        format: "mps" or "lp", if the name does not say.

    Examples:
        >>> activeqp.write(activeqp.Problem([[2]], [-2]), "small.lp")
        >>> activeqp.read("small.lp").c
        array([-2.])
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an activeqp.Problem, not {type(problem).__name__}; the path comes second")
    path = Path(path)
    format = format or _format_of(path)
    if format not in ("mps", "lp"):
        raise ValueError(f"cannot write {path}: the name must end in .mps, .qps or .lp; .gz, .bz2 or .xz may follow")
    with replacing(path) as file:
        file.writelines(f"{line}\n" for line in (lp_writer if format == "lp" else mps_writer).lines(problem))

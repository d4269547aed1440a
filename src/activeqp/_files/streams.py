"""Bytes to lines and back: compression, encodings, line endings and limits."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from qpcore.files.record import ParseError

MOST_BYTES = 2**32  # unpacked
LONGEST_LINE = 2**26  # characters
NOTE = "activeqp: "

_NOTES = (f"* {NOTE}", f"\\ {NOTE}")
_CHUNK = 2**20
_REAL_COMPRESSION = 200  # far more than any real model reaches
_ALWAYS_ALLOWED = 2**28  # unpacked bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class _Packing(NamedTuple):
    name: str
    suffix: str
    magic: re.Pattern[bytes]
    best_ratio: float  # that any data can reach
    wrap: Callable[[IO[bytes], Any], Any]  # a file and a mode


_PACKINGS = (
    _Packing("gzip", ".gz", re.compile(b"\x1f\x8b"), 1032, lambda file, mode: gzip.GzipFile("", mode, 6, file, 0)),
    _Packing("bzip2", ".bz2", re.compile(b"BZh[1-9](1AY&SY|\x17rE8P\x90)"), math.inf, bz2.BZ2File),
    _Packing("xz", ".xz", re.compile(b"\xfd7zXZ\0"), math.inf, lzma.LZMAFile),
)


def _packing_by_name(path: Path) -> _Packing | None:
    return next((packing for packing in _PACKINGS if path.name.lower().endswith(packing.suffix)), None)


def inner_suffix(path: Path) -> str:
    """The suffix in lower case, under that of any compression."""
    return Path(path.stem if _packing_by_name(path) else path.name).suffix.lower()


def too_large(limit: int = MOST_BYTES) -> ValueError:
    return ValueError(f"it unpacks to more than the limit of {limit:,} bytes")


class Source:
    """A file that can be read from its start more than once, even if it is a pipe."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self.encoding = path, encoding
        self.notes: list[tuple[int, str]] = []  # our own comments, with their line numbers
        if encoding is not None:
            try:
                "".encode(encoding)
            except LookupError:
                raise ValueError(f"encoding {encoding!r} is not known; try cp1252 or latin-1") from None
        self._piped: bytes | None = None
        with path.open("rb") as file:
            if not path.is_file():
                self._piped = b"".join(self._chunks(file))
        self._measured = False

    @staticmethod
    def _chunks(file: IO[bytes], limit: int = MOST_BYTES) -> Iterator[bytes]:
        size = 0
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            if size > limit:
                raise too_large(limit)
            yield chunk

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes."""
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(
                self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)
            )
            head = file.read(16)
            packing = next((packing for packing in _PACKINGS if packing.magic.match(head)), None)
            size = file.seek(0, os.SEEK_END)
            file.seek(0)
            if size > MOST_BYTES:
                raise too_large()
            if packing is None:
                yield file
                return
            try:
                file = stack.enter_context(packing.wrap(file, "rb"))
                limit = min(MOST_BYTES, max(_ALWAYS_ALLOWED, _REAL_COMPRESSION * size))
                if size * packing.best_ratio > limit and not self._measured:
                    self._measured = all(self._chunks(file, limit))  # far cheaper than parsing it
                    file.seek(0)
                yield file
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                if getattr(error, "errno", None):  # the disk's fault, not the data's
                    raise
                raise ValueError(f"the {packing.name} data is truncated or damaged ({error})") from None

    def blocks(self) -> Iterator[list[str]]:
        """Lists of lines. Bytes that are not text stay as surrogates, which only a name objects to."""
        self.notes, count, rest = [], 0, ""
        with self.open() as file:
            encoding = self._detect(file.read(512))
            file.seek(0)
            errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
            text = io.TextIOWrapper(file, encoding, errors)
            while chunk := text.read(max(_CHUNK, min(len(rest), LONGEST_LINE + 1 - len(rest)))):
                *lines, rest = (rest + chunk.replace("\x1a", "")).split("\n")
                if len(lines[0] if lines else rest) > LONGEST_LINE:
                    raise ParseError(count + 1, f"the line is longer than the limit of {LONGEST_LINE:,} characters")
                if lines and (NOTE in chunk or NOTE in lines[0]):
                    self.notes += [(count + k + 1, line) for k, line in enumerate(lines) if line.startswith(_NOTES)]
                count += len(lines)
                yield lines
        if rest:
            yield [rest]

    def _detect(self, head: bytes) -> str:
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if self.encoding is None and head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        return self.encoding or "utf-8"

    def guess_format(self) -> str:
        with self.open() as file:
            head = file.read(6)
        if head == b"MATLAB" or head.startswith(b"PK\x03\x04"):
            return "mat" if head == b"MATLAB" else "npz"
        for block in self.blocks():
            for line in block:
                if re.match(r"[gb]\d", line):
                    return "nl"
                if line.strip():
                    return "lp" if re.match(r"\s*(\\|min|max)", line, re.IGNORECASE) else "mps"
        return "mps"


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[IO[str]]:
    """A text file that takes the place of `path` only if the block finishes."""
    target = Path(os.path.realpath(path))
    in_place = path.exists() and not path.is_file()  # a pipe or a device cannot be replaced
    draft = path if in_place else target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with ExitStack() as stack:
            try:
                file: IO[bytes] = stack.enter_context(draft.open("wb" if in_place else "xb"))
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
            if packing := _packing_by_name(path):
                file = stack.enter_context(packing.wrap(file, "wb"))
            yield stack.enter_context(io.TextIOWrapper(file, encoding, newline=""))
        if not in_place:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)

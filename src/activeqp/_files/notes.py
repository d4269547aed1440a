"""Comments in which a written file keeps what its format cannot: odd names, and ranges in LP files.

Other programs skip them and still read the same problem. docs/files.md describes them.
"""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from activeqp._files.streams import NOTE
from activeqp._problem import Names
from activeqp._types import Vector
from qpcore.files.record import ParseError

_PAIRS_A_LINE = 10


@dataclass
class Notes:
    name: str = ""
    originals: dict[str, dict[str, str]] = field(default_factory=lambda: {"variables": {}, "rows": {}})
    upper_halves: dict[str, str] = field(default_factory=dict)  # a range's second row, by its first

    @classmethod
    def parse(cls, comments: list[tuple[int, str]]) -> "Notes":
        notes, decode = cls(), json.JSONDecoder().raw_decode
        for line, comment in comments:
            try:
                note, end = decode(text := comment[2 + len(NOTE) :].strip())
            except (ValueError, RecursionError):
                continue  # somebody's own remark
            match note if end == len(text) else None:
                case ["name", str(name)]:
                    notes.name = name
                case ["variables" | "rows" | "ranges" as kind, dict(pairs)] if set(map(type, pairs.values())) <= {str}:
                    notes.originals.get(kind, notes.upper_halves).update(pairs)
                case [str(), *_]:
                    raise ParseError(line, "this note is not one that this version writes; upgrade, or delete it")
        return notes

    def lines(self, marker: str) -> Iterator[str]:
        notes: list[list[Any]] = [["name", self.name]] if self.name else []
        for kind, pairs in (*self.originals.items(), ("ranges", self.upper_halves)):
            items = list(pairs.items())
            notes += [[kind, dict(items[k : k + _PAIRS_A_LINE])] for k in range(0, len(items), _PAIRS_A_LINE)]
        return (f"{marker} {NOTE}{json.dumps(note)}" for note in notes)

    def choose_names(self, kind: str, given: Names, count: int, is_legal: Callable[[str], Any]) -> list[str]:
        """Names that the format allows, with a note for each that had to change."""
        if given is None:
            return [f"{'x' if kind == 'variables' else 'r'}{k}" for k in range(count)]
        names, taken = list(given), set(given)
        for k, name in enumerate(given):
            if not is_legal(name):
                plain = re.sub(r"[^A-Za-z0-9_]", "_", name)[:200]
                names[k] = unused(plain if is_legal(plain) else f"_{plain}", taken)
                self.originals[kind][names[k]] = name
        return names

    def restore(self, kind: str, written: Collection[str]) -> Iterable[str]:
        originals = self.originals[kind]
        if len(originals) == len(written) and list(originals) == list(written):  # saves a look-up for each
            return originals.values()
        return map(originals.get, written, written) if originals else written

    def rejoin(self, A: Any, rows: dict[str, int], lower: Vector, upper: Vector) -> NDArray[np.intp]:
        """Give each range its upper bound back, unless its halves were edited apart. Returns the rows to keep."""
        pairs = [(rows[one], rows[two]) for one, two in self.upper_halves.items() if one in rows and two in rows]
        first, second = np.array(pairs, np.intp).reshape(-1, 2).T
        whole = (np.diff((A[first] != A[second]).indptr) == 0) & (upper[first] == np.inf) & (lower[second] == -np.inf)
        whole &= ~np.isin(second, first)
        upper[first[whole]] = upper[second[whole]]
        return np.setdiff1d(np.arange(lower.size), second[whole])


def unused(name: str, taken: set[str]) -> str:
    """`name`, or a variant of it that is not in `taken`, to which it is added."""
    while name in taken:
        name = f"{name}_{len(taken)}"
    taken.add(name)
    return name

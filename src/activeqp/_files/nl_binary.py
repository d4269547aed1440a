"""The binary form of .nl, translated to the lines of the text form.

The ten lines of the header are text. After them each record is a letter and its numbers: 4-byte integers and doubles,
in the byte order that the header names. An error's line number is that which the text form would have.
"""

import struct
from collections.abc import Iterator
from typing import IO

HEADER_LINES = 10
LONGEST_LINE = 4096  # of the header, and of a name
BIG_ENDIAN = b"2"  # the third number on the header's sixth line
REAL_SUFFIX = 4  # a bit of a suffix's kind

_FIELDS = {"C": "i", "L": "i", "O": "ii", "v": "i", "n": "d", "s": "h", "l": "i", "o": "i"}
_FOLLOWED_BY_PAIRS = {"J": ("ii", 1), "G": ("ii", 1), "V": ("iii", 1), "x": ("i", 0), "d": ("i", 0)}  # and their count
_FIELDS_BY_KIND_OF_BOUND = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
_COUNTED_OPERATORS = (11, 12, 54)  # min, max and sum, which say how many operands they have


def is_binary(file: IO[bytes]) -> bool:
    head = file.read(2)
    file.seek(0)
    return head[:1] == b"b" and head[1:] != b"\0"


def as_text(file: IO[bytes]) -> Iterator[str]:
    header = [file.readline(LONGEST_LINE) for _ in range(HEADER_LINES)]
    yield from (line.decode("latin-1") for line in [b"g" + header[0][1:], *header[1:]])
    n, m = map(int, header[1].split()[:2])  # the reader has checked the header by now
    order = ">" if header[5].split()[2:3] == [BIG_ENDIAN] else "<"

    def take(size: int) -> bytes:
        if not 0 <= size <= LONGEST_LINE or len(data := file.read(size)) < size:
            raise ValueError("the file ends too soon")
        return data

    def numbers(fields: str) -> tuple[int, ...]:
        return struct.unpack(order + fields, take(struct.calcsize(order + fields)))

    def line(letter: str, values: tuple[object, ...]) -> str:
        return letter + " ".join(map(str, values))

    while letter := file.read(1).decode("latin-1"):
        if letter in _FIELDS:
            yield line(letter, values := numbers(_FIELDS[letter]))
            if letter == "o" and values[0] in _COUNTED_OPERATORS:
                yield line("", numbers("i"))
        elif letter in _FOLLOWED_BY_PAIRS:
            fields, place = _FOLLOWED_BY_PAIRS[letter]
            yield line(letter, values := numbers(fields))
            yield from (line("", numbers("id")) for _ in range(values[place]))
        elif letter in "rb":
            yield letter
            for _ in range(m if letter == "r" else n):
                kind = take(1).decode("latin-1")
                yield line(f"{kind} ", numbers(_FIELDS_BY_KIND_OF_BOUND.get(kind, "")))
        elif letter == "k":
            yield line(letter, values := numbers("i"))
            yield from (line("", numbers("i")) for _ in range(values[0]))
        elif letter == "S":
            flags, count, length = numbers("iii")
            yield line(letter, (flags, count, take(length).decode("latin-1")))
            yield from (line("", numbers("id" if flags & REAL_SUFFIX else "ii")) for _ in range(count))
        else:
            yield letter if letter.isalpha() else "?"  # which the reader refuses

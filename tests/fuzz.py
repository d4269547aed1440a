"""Mangle problem files at random. Reading one must give a problem or a ValueError that names the file.

python -m tests.fuzz mps --minutes 10
"""

import argparse
import itertools
import random
import re
import tempfile
import time
from pathlib import Path

import activeqp

SAMPLES = Path(__file__).parent / "data"
WORDS = [
    *b"NAME ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION OBJSENSE OBJNAME MAX ENDATA 'MARKER'".split(),
    *b"N E L G UP LO FX FR MI PL BV min max st s.t. bounds free general end [ ] / 2 ^ * : <= >= = + - -> \\".split(),
    *b"0 -0 1 -1 . 1e 1d5 1e400 -1e400 1e-400 1e308 1e20 inf -inf nan 1_0 0x1 1e99999999999999999999".split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff", b"\xc3\xa9", b"\xc2\xa0", b"\xe2\x80\xa8", b"\xd9\xa3", b"9" * 400),
    *b"o0 o2 o3 o5 o16 o54 v0 v9 n0 n-1 n1e308 V3 C0 O0 J0 G0 S0 r b k2 x1 d1".split(),
    b"subject to",
]


def mangle(content, chance):
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        pieces = chance.choice([re.split(rb"(\s+)", content), content.splitlines(True), re.findall(rb"(?s).", content)])
        if not pieces:
            break
        here, there = chance.randrange(len(pieces)), chance.randrange(len(pieces))
        match chance.randrange(6):
            case 0:
                del pieces[here : here + chance.choice([1, 1, 4])]
            case 1:
                pieces.insert(here, pieces[there])
            case 2:
                pieces[here], pieces[there] = pieces[there], pieces[here]
            case 3:
                pieces[here] = chance.choice(WORDS)
            case 4:
                pieces.insert(here, chance.choice(WORDS) + chance.choice([b"", b" ", b"\n"]))
            case 5:
                pieces[here] = chance.randbytes(1)
        content = b"".join(pieces)
    return content


def run(suffix, folder, seeds):
    """How many files were accepted, and how many refused. Anything else raises."""
    samples = [path.read_bytes() for path in sorted(SAMPLES.glob(f"*.{suffix}"))]
    path, accepted, refused = Path(folder, f"mangled.{suffix}"), 0, 0
    for seed in seeds:
        chance = random.Random(seed)
        path.write_bytes(mangle(chance.choice(samples), chance))
        try:
            activeqp.solve(activeqp.read(path), iteration_limit=100)
            accepted += 1
        except Exception as error:
            if type(error) is not ValueError or not str(error).startswith(str(path)):
                raise AssertionError(f"seed {seed}: {path.read_bytes()!r}") from error
            refused += 1
    return accepted, refused


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__.splitlines()[0])
    parser.add_argument("format", choices=["mps", "lp", "nl"])
    parser.add_argument("--minutes", type=float, default=10)
    arguments = parser.parse_args()
    end = time.monotonic() + 60 * arguments.minutes
    with tempfile.TemporaryDirectory() as folder:
        seeds = itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())
        accepted, refused = run(arguments.format, folder, seeds)
    print(f"{accepted:,} files read and solved, {refused:,} refused with a clear error")


if __name__ == "__main__":
    main()

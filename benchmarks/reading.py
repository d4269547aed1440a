"""Reading time against HiGHS's, on given files and on generated ones of growing size."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import highspy

import activeqp
from benchmarks import families
from benchmarks.timing import best_in_turns


def read_with_highs(path: Path) -> None:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    if solver.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.reading", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="each is timed after conversion to plain MPS and LP")
    paths = parser.parse_args().paths
    problems = {path.name: activeqp.read(path) for path in paths}
    problems |= {f"control-{n}": families.generate("control", n).problem() for n in (10_000, 100_000)}
    with tempfile.TemporaryDirectory() as folder:
        for name, problem in problems.items():
            for path in (Path(folder, "problem.mps"), Path(folder, "problem.lp")):
                activeqp.write(problem, path)
                ours, theirs = best_in_turns(partial(activeqp.read, path), partial(read_with_highs, path), seconds=4)
                size = path.stat().st_size / 2**20
                print(f"{name:18} {path.suffix:4} {size:6.1f} MiB {ours:7.3f} s  {ours / theirs:.2f} of HiGHS's time")


if __name__ == "__main__":
    main()

"""Race activeqp against the solvers that are installed, on problem files or on generated families."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks import families, report
from benchmarks.problems import QP, find, load
from benchmarks.race import attempt
from benchmarks.solvers import PACKAGES, SOLVERS, installed


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("paths", nargs="*", type=Path, help="problem files or folders; without any, the generated families")
    add("--solvers", nargs="+", choices=SOLVERS, default=["activeqp", *PACKAGES], metavar="NAME", help="%(choices)s")
    known = families.FAMILIES | families.NONCONVEX
    add("--families", nargs="+", choices=known, default=list(families.FAMILIES), metavar="NAME", help="%(choices)s")
    add("--sizes", nargs="+", type=int, default=[100, 400, 2000], metavar="N", help="of the generated problems")
    add("--limit", type=float, default=20, help="seconds a solve")
    add("--min-n", type=int, default=0, help="skip problems with fewer variables")
    add("--max-n", type=int, default=sys.maxsize, help="skip problems with more")
    add("--shuffle", type=int, metavar="SEED", help="reorder rows and columns, and rescale rows")
    add("--out", type=Path, default=Path("results"), help="folder for runs.csv, table.md and profile.png")
    arguments = parser.parse_args()
    if missing := [str(path) for path in arguments.paths if not path.exists()]:
        parser.error(f"no such file or folder: {', '.join(missing)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    makers: list[Callable[[], QP]] = [partial(load, file) for file in find(arguments.paths)]
    if not arguments.paths:
        makers = [
            partial(families.generate, name, n)
            for name in arguments.families
            for n in arguments.sizes
            if name != "dense" or n <= families.LARGEST_DENSE
        ]
    runs: report.Runs = {name: [] for name in installed(arguments.solvers)}
    for number, make in enumerate(makers, 1):
        p = make() if arguments.shuffle is None else make().shuffled(arguments.shuffle)
        if not arguments.min_n <= p.c.size <= arguments.max_n:
            continue
        for name, rows in runs.items():
            rows.append(run := attempt(name, p, arguments.limit))
            print(
                f"{number:3}/{len(makers)} {p.name:18} {name:16} {run.status:14} {run.seconds:10.6f} s "
                f"{run.megabytes:7.1f} MiB  error {run.error:7.1e}",
                flush=True,
            )
    if not any(runs.values()):
        sys.exit("nothing to race: no problem matches, or none of these solvers is installed")
    arguments.out.mkdir(parents=True, exist_ok=True)
    table = report.table(runs, arguments.limit)
    report.write_csv(runs, arguments.out / "runs.csv")
    (arguments.out / "table.md").write_text(table + "\n")
    if find_spec("matplotlib"):
        report.plot_profile(runs, arguments.out / "profile.png")
    else:
        print("no plot: matplotlib is not installed")
    print(f"\n{table}\nWritten to {arguments.out}")


if __name__ == "__main__":
    main()

"""How often many starts reach the published global optimum. The folder holds the problems and optima.csv."""

import argparse
import csv
import time
from pathlib import Path

import activeqp


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.multistart", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", nargs="+", type=int, default=[1, 20, 200])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with (arguments.folder / "optima.csv").open() as file:
        optima = {row["problem"]: float(row["objective"]) for row in csv.DictReader(file)}
    problems = {name: activeqp.read(arguments.folder / f"{name}.mat") for name in optima}
    for starts in arguments.starts:
        began = time.perf_counter()
        missed = [
            name
            for name, best in optima.items()
            if activeqp.solve(problems[name], starts=starts, seed=arguments.seed).objective > best + 1e-6 * abs(best)
        ]
        print(f"{starts:5} starts: {len(optima) - len(missed)} of {len(optima)} in {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    main()

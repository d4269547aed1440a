"""Draw the README's picture from the saved output of `benchmarks.sequences` and `benchmarks.proofs`."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt


def sequence_ratios(text: str) -> dict[str, float]:
    """The best peer's mean step over ours. The first two columns are ours, hot and cold."""
    ratios = {}
    for name, ours, _, *peers in (line.split() for line in text.splitlines()[1:] if "/" in line):
        if times := [float(cell.partition("/")[0]) for cell in peers if cell != "-"]:
            ratios[name] = min(times) / float(ours.partition("/")[0])
    return ratios


def proof_ratios(text: str) -> dict[str, float]:
    """SCIP's time over ours, where both prove."""
    rows = [line.split() for line in text.splitlines() if line.count(" proved") == 2]
    return {row[0].removesuffix(".mat").removeprefix("minlplib_"): float(row[4]) / float(row[1]) for row in rows}


def draw(axes: Any, title: str, ratios: dict[str, float]) -> None:
    names = sorted(ratios, key=ratios.__getitem__)
    axes.barh(names, [ratios[name] - 1 for name in names], left=1, log=True)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(title=title, xlabel="their time over ours")
    axes.tick_params(axis="y", labelsize=8)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.picture", description=__doc__)
    for name in ("sequences", "proofs", "picture"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    draw(left, "A step of a sequence, against the best peer", sequence_ratios(arguments.sequences.read_text()))
    draw(right, "Integer problems that SCIP proves in 10 s", proof_ratios(arguments.proofs.read_text()))
    figure.savefig(arguments.picture, dpi=80)


if __name__ == "__main__":
    main()

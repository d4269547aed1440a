"""A race as a CSV file, a table and a performance profile."""

import csv
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from benchmarks.race import CLAIMS, EXACT, Run
from benchmarks.timing import geometric_mean

Runs = dict[str, list[Run]]
SHIFT = 0.01


def write_csv(runs: Runs, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Run)])
        writer.writeheader()
        writer.writerows(asdict(run) for rows in runs.values() for run in rows)


def table(runs: Runs, limit: float) -> str:
    """An answer is refuted if it fails the check, or denies a solution that another solver found."""
    first_name, first = next(iter(runs.items()))
    solvable = {run.problem for rows in runs.values() for run in rows if run.solved}
    lines = [f"| solver | solved | exact | refuted | mean s | time over {first_name}'s |", "|---" * 6 + "|"]
    for name, rows in runs.items():
        refuted = sum(
            not r.solved and (r.status in CLAIMS or (r.status in ("infeasible", "unbounded") and r.problem in solvable))
            for r in rows
        )
        mean = geometric_mean([SHIFT + (r.seconds if r.solved else limit) for r in rows]) - SHIFT
        both = [b.seconds / a.seconds for a, b in zip(first, rows, strict=True) if a.solved and b.solved]
        counts = sum(r.solved for r in rows), sum(r.error <= EXACT for r in rows), refuted
        lines.append(f"| {name} | {' | '.join(map(str, counts))} | {mean:.3g} | {geometric_mean(both):.2f} |")
    note = f"{len(first)} problems. Mean: geometric, shifted by {SHIFT} s, a failure counting {limit:g} s."
    return "\n".join([*lines, "", note, "Ratio: geometric mean over the problems that both solve."])


def plot_profile(runs: Runs, path: Path) -> None:
    """Dolan and More's profile: the share of problems solved within a factor of the fastest solver."""
    from matplotlib.figure import Figure

    seconds = np.array([[run.seconds if run.solved else np.inf for run in rows] for rows in runs.values()])
    ratios = np.sort(seconds / np.minimum(seconds.min(axis=0), 1e300), axis=1)
    widest = 1.5 * ratios[np.isfinite(ratios)].max(initial=2)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, row in zip(runs, ratios, strict=True):
        solved = row[np.isfinite(row)]
        shares = np.r_[np.arange(solved.size + 1), solved.size] / row.size
        axes.step(np.r_[1, solved, widest], shares, where="post", label=name, linewidth=1.8)
    axes.set(xscale="log", xlim=(1, widest), ylim=(0, 1.02), ylabel="share of problems solved")
    axes.set_xlabel("time, as a multiple of the fastest solver's")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=130)

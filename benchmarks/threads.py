"""What `solve_many` gains over a loop, on one thread and on two, and what limits cost a tiny solve."""

from functools import partial
from typing import Any

import activeqp
from benchmarks import families
from benchmarks.timing import best_in_turns


def loop(batch: list[activeqp.Problem], **options: Any) -> list[activeqp.Result]:
    return [activeqp.solve(problem, **options) for problem in batch]


def main() -> None:
    print("| problems | us each in a loop | with limits | `solve_many` | on two threads |\n" + "|---" * 5 + "|")
    for name, n, count in (("dense", 5, 3000), ("dense", 20, 3000), ("dense", 100, 300), ("control", 400, 300)):
        problems = [families.generate(name, n, seed) for seed in range(count)]
        if name == "dense":
            for p in problems:
                p.Q, p.A = p.Q.toarray(), p.A.toarray()
        batch = [p.problem() for p in problems]
        plain, *others = best_in_turns(
            partial(loop, batch),
            partial(loop, batch, time_limit=60.0, iteration_limit=10**6),
            *(partial(activeqp.solve_many, batch, workers) for workers in (1, 2)),
        )
        ratios = " | ".join(f"{seconds / plain:.2f}" for seconds in others)
        print(f"| {count:,} {name}, n = {n} | {plain / len(batch) * 1e6:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()

"""The gain of `solve_many` from a second thread, on problems of about a millisecond."""

from functools import partial

import activeqp
from benchmarks import families
from benchmarks.timing import best_in_turns


def main() -> None:
    for name, n in (("dense", 70), ("dense", 100), ("control", 200), ("control", 400)):
        problems = [families.generate(name, n, seed) for seed in range(300)]
        if name == "dense":
            for p in problems:
                p.Q, p.A = p.Q.toarray(), p.A.toarray()
        batch = [p.problem() for p in problems]
        one, two = best_in_turns(*(partial(activeqp.solve_many, batch, workers) for workers in (1, 2)), seconds=8)
        print(f"{name:8} n = {n}: {one / len(batch) * 1e3:.2f} ms a problem; two threads gain {one / two:.2f} times")


if __name__ == "__main__":
    main()

"""Run the campaign. Exits 1 on a false claim, a crash, a hang, or too many inaccurate results."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: the processes fill the cores

from tests.campaign import crossed, enumerated, everyday, trial

CHUNK = 60
MOST_INACCURATE = 1e-3
MILD_DECADES = 3  # within this scaling no result may be inaccurate


def main():
    parser = argparse.ArgumentParser("python -m tests.campaign", description=__doc__)
    parser.add_argument("--solves", type=int, default=1_000_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--lopsided", action="store_true", help="put Q or c out of proportion")
    parser.add_argument("--everyday", action="store_true", help="the kinds in everyday.py instead")
    parser.add_argument("--crossed", action="store_true", help="every entry point with each of those kinds instead")
    parser.add_argument("--integer", action="store_true", help="small problems with integer variables instead")
    arguments = parser.parse_args()
    run = everyday.run if arguments.everyday else partial(trial.run, out_of_proportion=arguments.lopsided)
    run, solves_a_seed = (crossed.run, 1) if arguments.crossed else (run, trial.SOLVES_A_TRIAL)
    run, solves_a_seed = (enumerated.run, 1) if arguments.integer else (run, solves_a_seed)
    seeds = range(arguments.first_seed, arguments.first_seed - (-arguments.solves // solves_a_seed))
    counts, false, inaccurate = Counter(), [], []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for more, wrong, rough in pool.map(run, [seeds[k : k + CHUNK] for k in range(0, len(seeds), CHUNK)]):
            counts, false, inaccurate = counts + more, false + wrong, inaccurate + rough
            for line in [*(f"FALSE {line}" for line in wrong), *(line for _, line in rough)]:
                print(line, flush=True)
            if sys.stderr.isatty():
                print(f"{counts.total():,} solves", end="\r", file=sys.stderr)
    statuses = Counter()
    for (status, _), count in counts.items():
        statuses[status] += count
    mild = sum(decades <= MILD_DECADES for decades, _ in inaccurate)
    print(f"{counts.total():,} solves: {', '.join(f'{count:,} {status}' for status, count in statuses.most_common())}")
    print(f"{len(false)} false claims; {len(inaccurate)} inaccurate, {mild} of them on data scaled within 1e-3 to 1e3")
    return bool(false or mild or len(inaccurate) > MOST_INACCURATE * counts.total())


if __name__ == "__main__":
    sys.exit(main())

"""The dispatch policy against two queues, in virtual time, on generated suites with peers.

python -m tests.benchmarks.simulated_peers [--share 0.25] [--seed N] [--jobs N]
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

from dispatcher.simulation.trial import planner_for, with_noise
from scheduler.bounds import lower_bound
from scheduler.generator import generate_with_peers
from tests.benchmarks.simulated import print_table, ratio

SUITES = {(60, 8): 20, (132, 74): 8, (500, 100): 4}
"""Tests and machines, and how many suites of that size. Small suites vary most."""
SIGMAS = (0.1, 0.3)
QUEUES = ("file-order", "widest-first")
POLICIES = ("adaptive", *QUEUES)


def compare(size, sigma, seed):
    """Each policy's makespan over the bound for the true durations."""
    problem = generate_with_peers(*size, seed)
    true = with_noise(problem, sigma, seed)
    bound = lower_bound(true)
    return {name: ratio(problem, true, bound, name, planner_for(seed)) for name in POLICIES}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--share", type=float, default=1, help="of the usual number of suites")
    parser.add_argument("--seed", type=int, default=0, help="that of each size's first suite")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    rows = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for size, count in SUITES.items():
            seeds = range(options.seed, options.seed + max(1, math.ceil(count * options.share)))
            for sigma in SIGMAS:
                results = list(pool.map(partial(compare, size, sigma), seeds))
                mean = {name: fmean(result[name] for result in results) for name in POLICIES}
                ahead = all(mean["adaptive"] < mean[name] for name in QUEUES)
                figures = (f"{mean[name]:.3f}" for name in POLICIES)
                rows.append([*size, len(seeds), sigma, *figures, "yes" if ahead else "NO"])
    print("Makespan over the bound for the true durations; mean of the suites.\n")
    print_table(["tests", "machines", "suites", "sigma", *POLICIES, "ahead"], rows)
    if any(row[-1] == "NO" for row in rows):
        sys.exit(1)


if __name__ == "__main__":
    main()

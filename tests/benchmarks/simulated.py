"""The dispatch policy against the baselines, in virtual time, on CSPLib instances.

python -m tests.benchmarks.simulated FOLDER [--section policies|margin] [--instances N]
"""

import argparse
import random
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from dispatcher.inputs.loading import load
from dispatcher.policy.estimates import estimate_all
from dispatcher.policy.problem import problem_of
from dispatcher.simulation.trial import BASELINE_SOLVE, BASELINES, planner_for, simulate, with_noise
from scheduler import check, solve
from scheduler.bounds import lower_bound

SIGMAS = (0, 0.1, 0.3)
TARGETS = {0: 1.002, 0.1: 1.005}
MARGINS = (0, 0.1, 0.25, 0.5)
MARGIN_SIGMAS = (0.1, 0.3)
RIVALS = [name for name in BASELINES if name != "widest-first"]
"""These instances have no peers, so no test is wider than another."""
POLICIES = ("adaptive", *RIVALS)


def sample(folder, count):
    """Instances in turn from each class of tests, machines and resources."""
    found = [
        (tuple(map(int, match.groups())), path)
        for path in folder.glob("*.pl")
        if (match := re.fullmatch(r"t(\d+)m(\d+)r(\d+)-(\d+)", path.stem))
    ]
    # A shuffle, so that a last, partial round favours no size.
    found.sort()
    random.Random(0).shuffle(found)
    found.sort(key=lambda entry: entry[0][3])
    return [path for _, path in found[:count]]


def read(path):
    loaded = load(path, None, runnable=False)
    return problem_of(loaded.campaign, loaded.lab, estimate_all(loaded.campaign, {}, 0))


def ratio(believed, true, bound, policy, planner):
    run = simulate(believed, true, policy, planner)
    if broken := check(true, run):
        raise AssertionError(f"{policy}: {broken[0]}")
    return run.makespan / bound


def compare_policies(path, seed):
    """Makespan over bound, by sigma and policy."""
    problem = read(path)
    plan = solve(problem, BASELINE_SOLVE, seed=seed)
    ratios = {}
    for sigma in SIGMAS:
        true = with_noise(problem, sigma, f"{path.stem}/{seed}")
        bound = lower_bound(true)
        for policy in POLICIES:
            planner = planner_for(seed) if policy == "adaptive" else lambda *_: plan
            ratios[sigma, policy] = ratio(problem, true, bound, policy, planner)
    return ratios


def compare_margins(path, seed):
    """Makespan over bound, by sigma and margin, when three tests in four have been measured."""
    problem = read(path)
    rng = random.Random(f"{path.stem}/{seed}")
    measured = {test.name for test in problem.tests if rng.random() < 0.75}
    ratios = {}
    for sigma in MARGIN_SIGMAS:
        true = with_noise(problem, sigma, f"{path.stem}/{seed}")
        bound = lower_bound(true)
        for margin in MARGINS:
            tests = tuple(
                replace(test, duration=test.duration * (1 + margin * (test.name in measured)))
                for test in problem.tests
            )
            believed = replace(problem, tests=tests)
            ratios[sigma, margin] = ratio(believed, true, bound, "adaptive", planner_for(seed))
    return ratios


def means(compare, paths, options):
    with ProcessPoolExecutor(options.jobs) as pool:
        results = list(pool.map(partial(compare, seed=options.seed), paths))
    return {key: fmean(result[key] for result in results) for key in results[0]}


def print_table(heading, rows):
    for row in [heading, ["---"] * len(heading), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def report_policies(paths, options):
    """True if every target is met."""
    mean = means(compare_policies, paths, options)
    targets = {s: TARGETS.get(s) or min(mean[s, name] for name in RIVALS) for s in SIGMAS}
    met = {sigma: mean[sigma, "adaptive"] <= targets[sigma] for sigma in SIGMAS}
    print_table(
        ["sigma", *POLICIES, "target", "met"],
        [
            [
                sigma,
                *(f"{mean[sigma, policy]:.4f}" for policy in POLICIES),
                f"{targets[sigma]:.4f}",
                "yes" if met[sigma] else "NO",
            ]
            for sigma in SIGMAS
        ],
    )
    return all(met.values())


def report_margins(paths, options):
    mean = means(compare_margins, paths, options)
    print_table(
        ["sigma", *(f"margin {margin}" for margin in MARGINS)],
        [[sigma, *(f"{mean[sigma, each]:.4f}" for each in MARGINS)] for sigma in MARGIN_SIGMAS],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the CSPLib .pl files")
    parser.add_argument("--section", choices=("policies", "margin"), default="policies")
    parser.add_argument("--instances", type=int, default=84, help="84 is two of each class")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if not (paths := sample(options.folder, options.instances)):
        parser.error(f"{options.folder} has no instance named like t20m10r3-1.pl")
    print(f"Makespan over the bound for the true durations; mean of {len(paths)} instances.\n")
    if options.section == "margin":
        report_margins(paths, options)
    elif not report_policies(paths, options):
        sys.exit(1)


if __name__ == "__main__":
    main()

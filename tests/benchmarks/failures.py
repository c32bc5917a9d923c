"""Real histories replayed through the dispatch policy: how soon it reports their failures.

python -m tests.benchmarks.failures FOLDER [--noise SIGMA] [--learned] [--every N] [--jobs N]

Each CSV file has the columns cycle, test, seconds and verdict. Each cycle is run in virtual time,
with the earlier ones as its history. Times are over the cycle's bound.
"""

import argparse
import csv
import sys
from collections import defaultdict, deque
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.model.lab import Lab, Machine
from dispatcher.policy.chances import risks_of
from dispatcher.policy.estimates import estimate_all
from dispatcher.policy.problem import problem_of
from dispatcher.record.history import KEPT_SAMPLES
from dispatcher.simulation.adaptive import Budget
from dispatcher.simulation.result import Scenario, Terms, evaluate
from scheduler import check
from scheduler.plan import Plan
from tests.benchmarks.simulated import print_table

LAB = Lab({name: Machine(name) for name in "abcd"}, {})
FEWEST_TESTS = 12
MEASURES = ("first failure", "mean failure", "makespan", "found in half the time")
TARGETS = {"iofrol": (0.075, 0.40, 1.005, 0.65), "dl4j": (0.079, 0.226, 1.005, 0)}
"""The most for the first three measures, and the least for the last."""


def scored_cycles(path):
    """Each cycle in which some but not all tests fail: its number, its runs and its history."""
    cycles = defaultdict(dict)
    with path.open(newline="") as file:
        for line, row in enumerate(csv.DictReader(file)):
            run = Sample(float(row["seconds"]), row["verdict"], line)
            cycles[int(row["cycle"])].setdefault(row["test"], run)
    history = defaultdict(partial(deque, maxlen=KEPT_SAMPLES))
    for number, runs in sorted(cycles.items()):
        failures = sum(run.verdict != "passed" for run in runs.values())
        if len(runs) >= FEWEST_TESTS and 0 < failures < len(runs):
            yield number, runs, {test: list(samples) for test, samples in history.items()}
        for test, run in runs.items():
            history[test].append(run)


def replay(options, cycle):
    """The measures with failures first, and without."""
    number, runs, samples = cycle
    campaign = Campaign("replay", tuple(map(Test, runs)))
    seconds = {test: run.duration for test, run in runs.items()}
    expected = problem_of(campaign, LAB, seconds)
    estimates = estimate_all(campaign, samples, 0) if options.learned else seconds
    believed = problem_of(campaign, LAB, estimates)
    failing = {test for test, run in runs.items() if run.verdict != "passed"}
    risks = risks_of(campaign, samples, LAB.settings)

    def run(terms):
        done = evaluate(believed, expected, Scenario("adaptive", options.noise, number), terms)
        if broken := check(done.true, Plan("feasible", done.makespan, -1, 0, done.tests)):
            raise AssertionError(f"cycle {number}: {broken[0]}")
        return done

    def reported(done):
        return [slot.end / bound for slot in done.tests if slot.name in failing]

    on, off = run(Terms(samples, risks)), run(Terms())
    lengths = [test.duration for test in on.true.tests]
    bound = max(*lengths, sum(lengths) / len(LAB.machines))
    try:
        in_budget = reported(run(Terms(samples, risks, budget=Budget(bound / 2, frozenset()))))
    except InputError:  # No test is that short.
        in_budget = []
    return [
        (min(ends), fmean(ends), done.makespan / off.makespan, found / len(failing))
        for done, counted in ((on, in_budget), (off, reported(off)))
        for ends, found in [(reported(done), sum(end <= 0.5 + 1e-9 for end in counted))]
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--noise", type=float, default=0, help="as for tcsched simulate")
    parser.add_argument("--learned", action="store_true", help="estimate durations from history")
    parser.add_argument("--every", type=int, default=1, help="score only every Nth cycle")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob("*.csv"))):
        parser.error(f"{options.folder} has no CSV file")
    judged = not (options.noise or options.learned or options.every > 1)
    rows = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for path in paths:
            cycles = list(scored_cycles(path))[:: options.every]
            results = zip(*pool.map(partial(replay, options), cycles), strict=True)
            for order, figures in zip(("on", "off"), results, strict=True):
                means = [fmean(column) for column in zip(*figures, strict=True)]
                met = ""
                if judged and order == "on" and (targets := TARGETS.get(path.stem)):
                    below = all(map(float.__le__, means[:3], targets))
                    met = "yes" if below and means[3] >= targets[3] else "NO"
                cells = [*(f"{mean:.4f}" for mean in means[:3]), f"{means[3]:.1%}"]
                rows.append([path.stem, len(cycles), order, *cells, met])
    print_table(["history", "cycles", "failures first", *MEASURES, "met"], rows)
    if any(row[-1] == "NO" for row in rows):
        sys.exit(1)


if __name__ == "__main__":
    main()

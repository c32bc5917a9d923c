"""Measures plans with peers: python -m tests.benchmarks.plan_peers. Exits 1 on a missed target."""

import argparse
import sys
from statistics import mean

from scheduler import ortools_loader
from scheduler.generator import generate_with_peers
from tests.benchmarks.plan import progress
from tests.benchmarks.plan_cases import Case, measure
from tests.benchmarks.plan_tables import table

SIZES = ((60, 8), (132, 74), (500, 100))
LARGEST_MEAN_GAP = 0.02
RIVALS = ("plain cp-sat", "greedy")


def measure_size(tests, machines, options):
    """A row of the table, and the faults."""
    label, ours, gaps, faults = f"{tests} x {machines}", [], {name: [] for name in RIVALS}, []
    for seed in range(options.seeds):
        case = Case(f"{label}, seed {seed}", generate_with_peers(tests, machines, seed))
        ours.append(auto := measure(case, "auto", options.time_limit))
        progress(f"{case.name}: {auto.gap:.2%}")
        faults += auto.faults
        for name in RIVALS:
            rival = measure(case, name, options.time_limit)
            faults += rival.faults
            if rival.plan.tests:
                gaps[name].append(rival.plan.makespan / auto.plan.lower_bound - 1)
                if rival.plan.makespan < auto.plan.makespan:
                    faults.append(f"{case.name}: auto loses to {name}")
    gap = mean(result.gap for result in ours)
    if gap > LARGEST_MEAN_GAP:
        faults.append(f"{label}: the mean gap is over {LARGEST_MEAN_GAP:.0%}")

    def cell(found):
        missing = options.seeds - len(found)
        if not found:
            return "no plan"
        return f"{mean(found):.2%}" + (f" ({missing} with no plan)" if missing else "")

    worst, slowest = max(each.gap for each in ours), max(each.seconds for each in ours)
    row = [label, f"{gap:.2%}", f"{worst:.2%}", f"{slowest:.2f} s", *map(cell, gaps.values())]
    return row, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="suites of each size")
    parser.add_argument("--time-limit", type=float, default=5, metavar="SECONDS")
    options = parser.parse_args()
    ortools_loader.preload()
    rows, faults = zip(*(measure_size(*size, options) for size in SIZES), strict=True)
    header = ["tests x machines", "auto", "auto's worst", "slowest answer", *RIVALS]
    table(f"Suites with peers, {options.time_limit:g} s: makespan above the bound", header, rows)
    report = "\n".join(fault for found in faults for fault in found)
    print("\n" + (report or "Every plan passed its checks, and the targets are met."))
    sys.exit(bool(report))


if __name__ == "__main__":
    main()

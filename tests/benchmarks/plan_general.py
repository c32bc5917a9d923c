"""Measures plans with `after`, capacities and restricted machines against the best known.

python -m tests.benchmarks.plan_general FOLDER. Exits 1 on a wrong result or a missed target.
"""

import argparse
import sys
from pathlib import Path
from statistics import mean

from scheduler import ortools_loader
from tests.benchmarks.plan import progress
from tests.benchmarks.plan_cases import measure, read_case, read_reference
from tests.benchmarks.plan_tables import proved, table

LARGEST_MEAN_EXCESS = {"j30": 0.001, "j60": 0.015, "j120": 0.045, "edata": 0.015, "rdata": 0.015}
RIVAL = "plain cp-sat"


def measure_family(family, best_known, options):
    """A row of the table, and the faults."""
    strategies = ("auto",) if options.no_rival else ("auto", RIVAL)
    results, excess, faults = [], {strategy: [] for strategy in strategies}, []
    for name, best in best_known.items():
        case = read_case(options.folder / f"{name}.json", options.folder / f"{name}.lab.json")
        trial = {strategy: measure(case, strategy, options.time_limit) for strategy in strategies}
        results.append(trial["auto"])
        for strategy, result in trial.items():
            faults += result.faults
            excess[strategy].append((result.plan.makespan or float("inf")) / best - 1)
        if trial["auto"].plan.lower_bound > best:
            faults.append(f"{name}: the bound exceeds the best known makespan")
        found = ", ".join(f"{s} {result.plan.makespan:g}" for s, result in trial.items())
        progress(f"{name}: best known {best}, {found}, {trial['auto'].seconds:.2f} s")
    ours, *theirs = map(mean, excess.values())
    if ours > LARGEST_MEAN_EXCESS.get(family, ours):
        faults.append(f"{family}: the mean is over {LARGEST_MEAN_EXCESS[family]:.1%}")
    if any(each < ours for each in theirs):
        faults.append(f"{family}: auto is behind {RIVAL}")
    return [
        family,
        f"{ours:.2%}",
        f"{max(excess['auto']):.2%}",
        f"{len(proved(results))} of {len(results)}",
        f"{max(result.seconds for result in results):.2f} s",
        f"{theirs[0]:.2%}" if theirs else "",
    ], faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds FAMILY-N.json, FAMILY-N.lab.json and reference.csv"
    )
    parser.add_argument("--families", nargs="+", metavar="FAMILY", help="such as j30 or rdata")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth of a family")
    parser.add_argument("--time-limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--no-rival", action="store_true", help=f"leave out {RIVAL}")
    options = parser.parse_args()
    families = {}
    for name, row in read_reference(options.folder).items():
        families.setdefault(name.partition("-")[0], []).append((name, row["best_known"]))
    if not families:
        parser.error(f"{options.folder} has no reference.csv that lists instances")
    if unknown := set(options.families or ()) - set(families):
        parser.error(f"there is no family {min(unknown)}; use {', '.join(families)}")

    ortools_loader.preload()
    measured = [
        measure_family(family, dict(families[family][:: options.every]), options)
        for family in options.families or families
    ]
    header = ["family", "auto", "auto's worst", "proved optimal", "slowest answer", RIVAL]
    title = f"General problems, {options.time_limit:g} s: makespan above the best known"
    table(title, header, [row for row, _ in measured])
    report = "\n".join(fault for _, faults in measured for fault in faults)
    print("\n" + (report or "Every plan passed its checks, and the targets are met."))
    sys.exit(bool(report))


if __name__ == "__main__":
    main()

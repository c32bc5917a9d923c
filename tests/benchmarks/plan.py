"""Measures the scheduler: python -m tests.benchmarks.plan FOLDER. Exits 1 on a wrong result."""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from scheduler import ortools_loader
from scheduler.generator import generate
from tests.benchmarks.plan_cases import Case, instance_paths, measure, read_case, read_reference
from tests.benchmarks.plan_tables import comparison_table, csplib_tables, plot, table
from tests.harness.problems import FAMILIES

STRATEGIES = ("auto", "tc-sched", "greedy", "random", "pyjobshop")
FAMILY_SIZES = ((50, 10), (500, 50))
PLOT = Path(__file__).parents[2] / "docs" / "images" / "solver.png"


def csplib(options):
    reference, results, faults = read_reference(options.folder), [], []
    for path in options.paths:
        result = measure(read_case(path), "auto", options.time_limit)
        plan = result.plan
        progress(f"{path.stem} {plan.makespan:.0f} {plan.status} {result.seconds:.2f} s")
        results.append(result)
        faults += result.faults
        known = reference.get(path.stem, {})
        if plan.lower_bound > known.get("best_known", plan.makespan):
            faults.append(f"{path.stem}: the bound exceeds the best known makespan")
        if plan.makespan < known.get("lower_bound", 0):
            faults.append(f"{path.stem}: the makespan is below the reference's bound")
    csplib_tables(results, reference, options.time_limit)
    whole = (options.match, options.every) == ("*", 1)
    if path := options.plot or (whole and PLOT):
        plot(results, options.time_limit, path)
    return faults


def baselines(options):
    """Evenly spaced instances of each number of tests."""
    sizes = {}
    for path in options.paths:
        sizes.setdefault(path.stem.split("m")[0], []).append(path)
    groups = {}
    for paths in sizes.values():
        step = max(1, len(paths) // options.sample)
        cases = [read_case(path) for path in paths[step // 2 :: step][: options.sample]]
        groups[f"{len(cases[0].problem.tests)} tests"] = cases
    return compare("CSPLib sample", groups, options.time_limit)


def families(options):
    groups = {}
    for family in FAMILIES:
        for tests, machines in FAMILY_SIZES:
            label = f"{family.__name__.replace('_', ' ')}, {tests} x {machines}"
            groups[label] = [Case(label, family(tests, machines, seed=0))]
    limit = options.time_limit / 2
    return compare(f"Generated families, {limit:g} s", groups, limit)


def compare(title, groups, limit):
    trials, faults = {}, []
    for label, cases in groups.items():
        for case in cases:
            progress(case.name)
            trial = {strategy: measure(case, strategy, limit) for strategy in STRATEGIES}
            trials.setdefault(label, []).append(trial)
            for strategy, result in trial.items():
                faults += result.faults
                if result.plan.tests and result.plan.makespan < trial["auto"].plan.makespan:
                    faults.append(f"{case.name}: auto loses to {strategy}")
    comparison_table(title, trials, STRATEGIES)
    return faults


def scale(options):
    """Each solve is in a new process, so that importing ortools and the memory count."""
    rows, faults = [], []
    large = [(5000, 200, resources, options.time_limit / 2) for resources in (0, 3, 5, 10)]
    short = [(*size, 10, limit) for size in ((500, 100), (5000, 200)) for limit in (0.05, 0.3, 1)]
    for tests, machines, resources, limit in large + short:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            result, megabytes = pool.submit(cold, tests, machines, resources, limit).result()
        faults += result.faults
        times = [f"{limit:g} s", f"{result.seconds:.2f} s"]
        rows.append([result.case.name, *times, f"{result.gap:.3%}", f"{megabytes:.0f} MB"])
    header = ["tests x machines x resources", "contract", "answer after", "gap", "peak memory"]
    table("Large problems and short contracts, in a new process", header, rows)
    return faults


def cold(tests, machines, resources, limit):
    case = Case(f"{tests} x {machines} x {resources}", generate(tests, machines, resources, 0))
    result = measure(case, "auto", limit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak / (2**20 if sys.platform == "darwin" else 2**10)


def progress(text):
    print(text, file=sys.stderr, flush=True)


# Linux counts a parent's peak memory in its child's, so `scale` runs while the parent is small.
SECTIONS = {section.__name__: section for section in (scale, csplib, baselines, families)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds CSPLib's .pl files")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--match", default="*", help="instances by name, such as 't500*r10-*'")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth instance")
    parser.add_argument("--sample", type=int, default=2, help="instances a size, for baselines")
    parser.add_argument("--time-limit", type=float, default=10, metavar="SECONDS")
    parser.add_argument("--plot", type=Path, help="a run of all instances writes the docs' plot")
    options = parser.parse_args()
    options.paths = instance_paths(options.folder, options.match)[:: options.every]
    if not options.paths:
        parser.error(f"no instance in {options.folder} matches {options.match}.pl")

    faults = []
    for name, section in SECTIONS.items():
        if name in options.sections:
            if section is not scale:
                ortools_loader.preload()
            faults += section(options)
    print("\n" + ("\n".join(faults) or "Every plan passed its checks, and no bound is false."))
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()

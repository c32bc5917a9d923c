"""The planning benchmark's problems, and how one solve is measured and checked."""

import csv
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from dispatcher.inputs.loading import load
from dispatcher.policy.estimates import estimate_all
from dispatcher.policy.problem import problem_of
from dispatcher.reports.plans import render_json
from scheduler import Plan, Problem, Slot, check, solve


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    path: Path | None = None


@dataclass(frozen=True)
class Result:
    case: Case
    plan: Plan
    seconds: float
    """From the call to the answer, by the benchmark's own clock."""
    faults: tuple[str, ...]

    @property
    def size(self):
        return len(self.case.problem.tests)

    @property
    def gap(self):
        return self.plan.makespan / self.plan.lower_bound - 1

    @property
    def best_round_trip_at(self):
        steps = self.plan.improvements
        return min(steps, key=lambda step: step.seconds + step.makespan).seconds


def instance_paths(folder, pattern):
    def numbers(path):
        return [int(number) for number in re.findall(r"\d+", path.stem)]

    return sorted(folder.glob(f"{pattern}.pl"), key=numbers)


def read_case(path, lab=None):
    loaded = load(path, lab, runnable=False)
    estimates = estimate_all(loaded.campaign, {}, 0)
    return Case(
        path.stem, problem_of(loaded.campaign, loaded.lab, estimates), None if lab else path
    )


def read_reference(folder):
    """The rows of reference.csv by instance, without their empty cells."""
    path = folder / "reference.csv"
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {
            row.pop("instance"): {column: int(cell) for column, cell in row.items() if cell}
            for row in csv.DictReader(file)
        }


def measure(case, strategy, limit):
    began = time.perf_counter()
    if strategy == "pyjobshop":
        plan = _pyjobshop(case.problem, limit)
    elif strategy == "plain cp-sat":
        from tests.benchmarks.plain_cp_sat import plain_cp_sat

        plan = plain_cp_sat(case.problem, limit)
    else:
        plan = solve(case.problem, limit, strategy=strategy)
    seconds = time.perf_counter() - began
    faults = check(case.problem, plan) + _outside_check(case, plan) if plan.tests else []
    return Result(case, plan, seconds, tuple(f"{case.name}, {strategy}: {f}" for f in faults))


def _outside_check(case, plan):
    checker = case.path and case.path.resolve().parent.parent / "tools" / "check_plan.py"
    if not (checker and checker.exists()):
        return []
    done = subprocess.run(
        [sys.executable, "-S", checker, case.path],
        input=render_json(plan, case.problem, {}),
        capture_output=True,
        text=True,
    )
    return [done.stdout + done.stderr] if done.returncode else []


def _pyjobshop(problem, limit):
    """One mode for each test and machine. Its limit leaves out building the model."""
    from pyjobshop import Model

    per_second = 1 if all(test.duration % 1 == 0 for test in problem.tests) else 1000
    model = Model()
    machines = {each.name: model.add_machine() for each in problem.machines}
    resources = {
        each.name: model.add_renewable(each.capacity) if each.capacity > 1 else model.add_machine()
        for each in problem.resources
    }
    shared = {each.name for each in problem.resources if each.capacity > 1}
    tasks = {test.name: model.add_task() for test in problem.tests}
    mode_machines = []
    for test in problem.tests:
        used = [resources[name] for name in test.resources]
        demands = [units if name in shared else 0 for name, units in test.resources.items()]
        ticks = round(test.duration * per_second)
        for name in test.machines or machines:
            model.add_mode(tasks[test.name], [machines[name], *used], ticks, [0, *demands])
            mode_machines.append(name)
        for earlier in test.after:
            model.add_end_before_start(tasks[earlier], tasks[test.name])
    result = model.solve(time_limit=limit, display=False, num_workers=2)
    if result.status.name not in ("OPTIMAL", "FEASIBLE"):
        return Plan("unknown", 0, 0, result.runtime, ())
    slots = tuple(
        Slot(test.name, mode_machines[task.mode], task.start / per_second, task.end / per_second)
        for test, task in zip(problem.tests, result.best.tasks, strict=True)
    )
    return Plan("feasible", max(slot.end for slot in slots), 0, result.runtime, slots)

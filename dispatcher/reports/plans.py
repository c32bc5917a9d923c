"""A plan as a table, JSON, CSV or CSPLib facts, and a problem as a CSPLib instance."""

import csv
import io
import json
from collections.abc import Iterable

from dispatcher.inputs.csv_formulas import csv_safe
from dispatcher.model.text import counted, printable
from dispatcher.reports.planned_units import Units, assign_units
from dispatcher.reports.wording import list_by_name, list_resources, one_line
from scheduler import Plan, Problem
from scheduler.wording import spoken


def render_summary(plan: Plan, over_budget: int = 0) -> str:
    """The outcome and what binds it, in two lines; and a third if a budget left tests out."""
    left_out = f"{counted(over_budget, 'test')} left out by the budget\n" if over_budget else ""
    bound = "" if plan.status == "optimal" else f", lower bound {spoken(plan.lower_bound)}"
    return (
        f"{plan.status}: makespan {spoken(plan.makespan)}{bound},"
        f" solved in {spoken(plan.solve_seconds)}\n{printable(plan.explanation)}\n{left_out}"
    )


def render_table(plan: Plan, problem: Problem, named: Units, over_budget: int = 0) -> str:
    """One row a test, in order of start, and the summary. `named` has the pools' units."""
    resources = {test.name: test.resources for test in problem.tests}
    units = _units(plan, problem, named)
    wide = any(slot.peers for slot in plan.tests)
    fractions = any(slot.start % 1 or slot.end % 1 for slot in plan.tests)
    decimals = 0 if not fractions else 3 if plan.makespan < 100 else 1
    rows = [("start (s)", "end (s)", "machine", "test", "resources", "peers" if wide else "")]
    rows += [
        (
            f"{slot.start:.{decimals}f}",
            f"{slot.end:.{decimals}f}",
            one_line(slot.machine),
            one_line(slot.name),
            list_resources(resources[slot.name], units[slot.name], named),
            list_by_name(slot.peers),
        )
        for slot in plan.tests
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, ">><<<<", widths, strict=True)
        ).rstrip()
        for row in rows
    ]
    return "\n".join([*lines, "", render_summary(plan, over_budget)])


def render_json(plan: Plan, problem: Problem, named: Units, over_budget: int = 0) -> str:
    """Times are seconds, and whole ones have no decimal point."""
    units = _units(plan, problem, named)
    document = {
        "status": plan.status,
        "makespan": _number(plan.makespan),
        "lower_bound": _number(plan.lower_bound),
        "solve_seconds": round(plan.solve_seconds, 6),
        "explanation": plan.explanation,
        **({"over_budget": over_budget} if over_budget else {}),
        "improvements": [
            {"seconds": round(i.seconds, 6), "makespan": _number(i.makespan), "method": i.method}
            for i in plan.improvements
        ],
        "tests": [
            {
                "name": slot.name,
                "machine": slot.machine,
                "start": _number(slot.start),
                "end": _number(slot.end),
                "peers": dict(slot.peers),
                "units": units[slot.name],
            }
            for slot in plan.tests
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def render_csv(plan: Plan, problem: Problem, named: Units) -> str:
    """The columns of the JSON's `tests`; the last two only if a test has peers or a named unit."""
    units = _units(plan, problem, named)
    wide = any(slot.peers or units[slot.name].keys() & named.keys() for slot in plan.tests)
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("name", "machine", "start", "end", *(("peers", "units") if wide else ())))
    for slot in plan.tests:
        names = (csv_safe(printable(name)) for name in (slot.name, slot.machine))
        held = (csv_safe(list_by_name(each)) for each in (slot.peers, units[slot.name]) if wide)
        table.writerow((*names, _number(slot.start), _number(slot.end), *held))
    return text.getvalue()


def render_prolog(plan: Plan) -> str:
    """CSPLib's solution format."""
    return "".join(
        f"result({_atom(slot.name)}, {_number(slot.start)}, {_atom(slot.machine)}).\n"
        for slot in plan.tests
    )


def render_instance(problem: Problem) -> str:
    """CSPLib's instance format, which has no place for units, order, priorities or waits."""
    lines = [
        f"% Number of tests     : {len(problem.tests)}",
        f"% Number of machines  : {len(problem.machines)}",
        f"% Number of resources : {len(problem.resources)}",
        "",
        *(
            f"test( {_atom(test.name)}, {_number(test.duration)}, {_atoms(test.machines)},"
            f" {_atoms(test.resources)}, 'fam1', 1 )."
            for test in problem.tests
        ),
        "",
        *(f"embedded_board( {_atom(machine.name)})." for machine in problem.machines),
        "",
        "testsetup( 'fam1', 0 ).",
        "",
        *(f"resource( {_atom(each.name)}, {each.capacity})." for each in problem.resources),
    ]
    return "\n".join(lines) + "\n"


def _units(plan: Plan, problem: Problem, named: Units) -> dict[str, Units]:
    resources = {test.name: test.resources for test in problem.tests}
    return assign_units(((slot, resources[slot.name]) for slot in plan.tests), named)


def _number(seconds: float) -> float:
    return int(seconds) if seconds == int(seconds) else seconds


def _atom(name: str) -> str:
    escaped = printable(name).replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n")
    return f"'{escaped}'"


def _atoms(names: Iterable[str]) -> str:
    return f"[{','.join(map(_atom, names))}]"

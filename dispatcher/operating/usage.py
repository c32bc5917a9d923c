"""Tells the lab's owner where its time went, and what one more machine or unit would save."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from dispatcher.model.archive import LabUsage, Saving
from dispatcher.model.text import counted
from dispatcher.operating.status import table
from dispatcher.reports.wording import one_line
from scheduler.problem_json import from_data
from scheduler.wording import spoken

_CANDIDATES = 2
"""Of the busiest machines, and as many resources. Each takes a simulation."""
_FAULTY_SHOWN = 10


def with_saving(usage: LabUsage) -> LabUsage:
    """The scarcest thing is the one of which one more saves most, among the busiest."""
    from dispatcher.simulation.result import Scenario, evaluate
    from dispatcher.simulation.what_if import WhatIf, changed

    if not usage.workload:
        return usage
    campaign, problem = usage.workload[0], from_data(usage.workload[1])

    def makespan(what_if: WhatIf) -> float:
        other = changed(problem, what_if)
        return evaluate(other, other, Scenario("adaptive", 0, 0)).makespan

    used = {
        each.name: each.capacity
        for each in problem.resources
        if any(each.name in test.resources for test in problem.tests)
    }
    resources = [
        name
        for name in (*usage.resource_waits, *(each.name for each in usage.resources))
        if name in used
    ]
    machines = [
        each.name for each in usage.machines if any(each.name == m.name for m in problem.machines)
    ]
    now = makespan(WhatIf())
    savings = [
        Saving(
            campaign,
            name,
            "resource",
            now,
            makespan(WhatIf(capacities=[f"{name}={used[name] + 1}"])),
        )
        for name in list(dict.fromkeys(resources))[:_CANDIDATES]
    ] + [
        Saving(campaign, name, "machine", now, makespan(WhatIf(1, name)))
        for name in machines[:_CANDIDATES]
    ]
    return replace(
        usage,
        saving=min(savings, key=lambda each: each.makespan_with_more, default=None),
        workload=None,
    )


def usage_text(usage: LabUsage) -> str:
    """For a terminal."""
    return "\n\n".join(_paragraphs(usage))


def _paragraphs(usage: LabUsage) -> Iterator[str]:
    since = datetime.fromtimestamp(usage.since_at).strftime("%Y-%m-%d %H:%M")
    yield f"{counted(usage.campaigns, 'campaign')} since {since}"
    for heading, entries in (("MACHINE", usage.machines), ("RESOURCE", usage.resources)):
        if entries:
            yield table(
                (heading, "BUSY", "HELD FOR"),
                [(e.name, f"{e.share:.0%}", spoken(e.seconds)) for e in entries],
            )
    waits = sorted(
        [*usage.resource_waits.items(), ("a machine", usage.machine_wait)],
        key=lambda each: -each[1],
    )
    if rows := [(name, spoken(seconds)) for name, seconds in waits if seconds]:
        yield table(("TESTS WAITED FOR", "IN ALL"), rows)
    if usage.flakiest:
        yield table(
            ("FLAKIEST TESTS", "CAMPAIGN", "RUNS", "PASSED ON A RETRY", "CHANGED OUTCOME"),
            [
                (e.test, e.campaign, str(e.runs), str(e.passed_on_retry), str(e.changes))
                for e in usage.flakiest
            ],
        )
    if usage.faults:
        yield table(
            ("MACHINE", "LAB FAULTS"),
            [(name, str(n)) for name, n in usage.faults.items()][:_FAULTY_SHOWN],
        )
    yield _saving_text(usage.saving)


def _saving_text(saving: Saving | None) -> str:
    if not saving:
        return "No campaign of that time can be simulated on today's lab."
    campaign, saved = one_line(saving.campaign), saving.makespan - saving.makespan_with_more
    if saved <= 0.001 * saving.makespan:
        return (
            f"One more of the busiest machines or resources would not shorten {campaign}, by"
            " simulation."
        )
    more = f"machine like {saving.more}" if saving.kind == "machine" else f"unit of {saving.more}"
    return (
        f"One more {one_line(more)} would save {spoken(saved)}"
        f" ({saved / saving.makespan:.0%}) on each "
        f"run of {campaign}, by simulation: {spoken(saving.makespan_with_more)} in place"
        f" of {spoken(saving.makespan)}."
    )

"""Builds the simulated lab that a campaign implies, for use without a lab file."""

import re
from collections.abc import Iterable
from itertools import count, islice

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import MAX_MACHINES, MAX_RESOURCES
from dispatcher.model.campaign import Campaign
from dispatcher.model.lab import Lab, Machine, Resource
from dispatcher.model.text import counted, listed, quoted

DEFAULT_MACHINES = 4
"""Used if no test names a machine. It is fixed, so that a plan is the same on every host."""


def implied_lab(campaign: Campaign) -> Lab:
    """The machines and resources that the tests name. Every machine has every required tag."""
    tests = campaign.tests
    capacities: dict[str, int] = {}
    for test in tests:
        for name, units in test.resources.items():
            capacities[name] = max(units, capacities.get(name, 1))
    spare = (name for number in count(1) if (name := f"sim-{number}") not in capacities)
    names = _in_natural_order({name for test in tests for name in test.machines})
    tags = tuple(sorted({tag for test in tests for tag in test.requires}))
    useful = DEFAULT_MACHINES if any(test.each_machine for test in tests) else len(tests)
    return Lab(
        {
            name: Machine(name, tags=tags)
            for name in names or islice(spare, min(DEFAULT_MACHINES, useful))
        },
        {name: Resource(name, capacities[name]) for name in _in_natural_order(capacities)},
    )


def check_implied(campaign: Campaign, lab: Lab, faults: Faults, *, runnable: bool) -> None:
    """Check an implied lab by the rules of a lab file, and tell the user what was assumed."""
    for noun, found, limit in (
        ("machines", len(lab.machines), MAX_MACHINES),
        ("resources", len(lab.resources), MAX_RESOURCES),
    ):
        if found > limit:
            faults.add(0, f"{found:,} {noun} are over the limit of {limit:,}")
    for name in lab.resources.keys() & lab.machines.keys():
        faults.add(0, f"{quoted(name)} names both a machine and a resource; rename one of them")
    machines = counted(len(lab.machines), "machine")
    if not any(test.machines for test in campaign.tests):
        faults.warn(0, f"no lab file, and no test names a machine: assuming {machines}")
    if tags := next(iter(lab.machines.values())).tags:
        faults.warn(0, f"no lab file: assuming that every machine has {listed(tags)}")
    if runnable:
        simulated = counted(len(lab.machines), "simulated machine")
        faults.warn(0, f"no lab file: the tests run on this host, on {simulated}; see --lab")


def _in_natural_order(names: Iterable[str]) -> list[str]:
    """So that m2 comes before m10."""
    return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name), name))

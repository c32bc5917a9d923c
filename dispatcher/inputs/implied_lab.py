"""Builds the simulated lab that a campaign implies, for use without a lab file."""

import re
from collections.abc import Iterable, Iterator
from itertools import count, islice

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import MAX_MACHINES, MAX_RESOURCES
from dispatcher.model.campaign import Campaign, Role, Test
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
    names = _in_natural_order(_named_machines(campaign))
    taken = {*names, *capacities}
    spare = (name for number in count(1) if (name := f"sim-{number}") not in taken)
    tags = tuple(sorted({tag for choice in _choices(campaign) for tag in choice.requires}))
    widths = [1 + sum(role.count for role in test.peers.values()) for test in tests]
    useful = DEFAULT_MACHINES if any(test.each_machine for test in tests) else sum(widths)
    wanted = max([len(names) or min(DEFAULT_MACHINES, useful), *widths])
    return Lab(
        {name: Machine(name, tags=tags) for name in [*names, *islice(spare, wanted - len(names))]},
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
    if not (named := _named_machines(campaign)):
        faults.warn(0, f"no lab file, and no test names a machine: assuming {machines}")
    elif added := [name for name in lab.machines if name not in named]:
        faults.warn(0, f"no lab file: adding {listed(added)}, so that every role has its machines")
    if tags := next(iter(lab.machines.values())).tags:
        faults.warn(0, f"no lab file: assuming that every machine has {listed(tags)}")
    if runnable:
        simulated = counted(len(lab.machines), "simulated machine")
        faults.warn(0, f"no lab file: the tests run on this host, on {simulated}; see --lab")


def _choices(campaign: Campaign) -> Iterator[Test | Role]:
    for test in campaign.tests:
        yield test
        yield from test.peers.values()


def _named_machines(campaign: Campaign) -> set[str]:
    return {name for choice in _choices(campaign) for name in choice.machines}


def _in_natural_order(names: Iterable[str]) -> list[str]:
    """So that m2 comes before m10."""
    return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name), name))

"""Keeps a campaign to the machines that `--machine` names."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from dispatcher.inputs.accents import Spellings
from dispatcher.inputs.each_machine import typed_name
from dispatcher.inputs.limits import MAX_FAULTS
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Campaign, Role, Test
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import Names
from dispatcher.model.text import listed, quoted

_Part = TypeVar("_Part", Test, Role)


def on_machines(campaign: Campaign, lab: Lab, typed: Sequence[str]) -> Campaign:
    """Every test and peer runs on one of these. A test that cannot is refused."""
    if not typed:
        return campaign
    named = Spellings(lab.machines).all_of(typed)
    if unknown := [name for name in named if name not in lab.machines]:
        hint = Names(lab.machines).hint
        raise InputError(
            *(f"--machine {quoted(n)} is no machine; {hint(n, 'the lab has')}" for n in unknown)
        )
    tests = _without_other_copies(campaign.tests, named)
    small = replace(lab, machines={name: lab.machines[name] for name in named})
    if faults := list(_faults(tests, Placements(small), lab)):
        remedy = "name more machines, or choose other tests with --only or --tag"
        raise InputError(*faults[:MAX_FAULTS], remedy)

    def narrowed(part: _Part) -> _Part:
        return replace(part, machines=part.eligible(small))

    kept = (
        replace(narrowed(test), peers={name: narrowed(role) for name, role in test.peers.items()})
        for test in tests
    )
    return replace(campaign, tests=tuple(kept))


def _without_other_copies(tests: Sequence[Test], named: Collection[str]) -> list[Test]:
    """`each_machine` now means each named machine.

    A copy elsewhere stays, to be refused, if it has none here, or a test needs just that one.
    """
    originals = {test.name: typed_name(test) for test in tests if typed_name(test) != test.name}
    here = {test.name for test in tests if test.name in originals and test.machines[0] in named}
    covered = {originals[name] for name in here}
    dropped = {name for name in originals.keys() - here if originals[name] in covered}
    for test in [each for each in tests if each.name not in dropped and not each.always]:
        met = {originals[name] for name in test.after if name in here}
        dropped -= {name for name in test.after if originals.get(name) not in met}
    return [
        replace(test, after=tuple(name for name in test.after if name not in dropped))
        for test in tests
        if test.name not in dropped
    ]


def _faults(tests: Sequence[Test], placements: Placements, lab: Lab) -> Iterator[str]:
    named = listed(placements.lab.machines)
    groups: dict[str, set[str]] = {}
    for test in tests:
        if not (own := set(placements.machines_for(test))):
            why = f"it runs on {listed(test.eligible(lab))}"
            if test.eligible(placements.lab):
                why = f"it needs further machines as {listed(test.peers)}"
            yield f"--machine: test {quoted(test.name)} cannot run on {named}; {why}"
        elif test.group:
            groups[test.group] = groups.get(test.group, own) & own
    for group in (group for group, common in groups.items() if not common):
        yield f"--machine: none of {named} can run all the tests of group {quoted(group)}"

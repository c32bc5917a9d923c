"""Checks that every test of a campaign can run somewhere in a lab."""

from collections.abc import Iterator
from functools import cache

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Role, Test
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import Names
from dispatcher.model.text import counted, listed, quoted

_Fault = tuple[str, str | None, str]
"""The key, the name under it, and the cause."""


def check_lab_fit(draft: CampaignDraft, placements: Placements, faults: Faults) -> None:
    """Note each name that the lab lacks, and each test that no machine or resource can serve."""
    lab = placements.lab
    tagged: dict[str, set[str]] = {}
    for machine in lab.machines.values():
        for tag in machine.tags:
            tagged.setdefault(tag, set()).add(machine.name)
    machine_names, resource_names, tag_names = map(Names, (lab.machines, lab.resources, tagged))

    @cache
    def machines_with(tags: tuple[str, ...]) -> set[str]:
        return set.intersection(*(tagged[tag] for tag in tags))

    def choice_faults(choice: Test | Role) -> Iterator[_Fault]:
        unknown = [name for name in choice.machines if name not in lab.machines]
        for name in unknown:
            hint = machine_names.hint(name, "the lab has")
            if name in tagged:
                hint = 'that is a tag, so put it under "requires"'
            yield "machines", name, f"names unknown machine {quoted(name)}; {hint}"
        unknown_tags = [tag for tag in choice.requires if tag not in tagged]
        for tag in unknown_tags:
            hint = tag_names.hint(tag, "the lab's tags are")
            yield "requires", tag, f"can run nowhere: no machine has the tag {quoted(tag)}; {hint}"
        if choice.requires and not unknown and not unknown_tags:
            tags = listed(choice.requires)
            if not machines_with(choice.requires):
                yield "requires", None, f"can run nowhere: no one machine has all of {tags}"
            elif choice.machines and machines_with(choice.requires).isdisjoint(choice.machines):
                machines = listed(choice.machines)
                yield "requires", None, f"can run nowhere: none of {machines} has {tags}"

    def faults_of(test: Test) -> Iterator[_Fault]:
        yield from choice_faults(test)
        for name, role in test.peers.items():
            for _, _, cause in choice_faults(role):
                yield "peers", name, f"has a role {quoted(name)} that {cause}"
        for name, units in test.resources.items():
            if name not in lab.resources:
                hint = resource_names.hint(name, "the lab has")
                yield "resources", name, f"needs unknown resource {quoted(name)}; {hint}"
            elif units > (capacity := lab.resources[name].capacity):
                need = f"{counted(units, 'unit')} of {quoted(name)}"
                yield "resources", name, f"can run nowhere: it needs {need}; the lab has {capacity}"

    for index, test in enumerate(draft.campaign.tests):
        for key, name, cause in [*faults_of(test)] or _joint_faults(test, lab, placements):
            line, subject = draft.locate(index, key, name)
            faults.add(line, f"{subject} {cause}")


def _joint_faults(test: Test, lab: Lab, placements: Placements) -> Iterator[_Fault]:
    """For a test whose needs can each be met, but perhaps not together."""
    wired = test.restrictions(lab)[2]
    if not (wired or test.peers) or placements.machines_for(test):
        return
    if test.eligible(lab):
        yield "peers", None, f"can run nowhere: {placements.why_unfilled(test)}"
        return
    wiring = "; ".join(
        f"{quoted(name)} is wired to {listed(lab.resources[name].machines)}" for name in wired
    )
    cause = f"can run nowhere: no machine that suits it reaches all its resources: {wiring}"
    yield "resources", wired[0], cause

"""Checks that every test of a campaign can run somewhere in a lab."""

from collections.abc import Iterator
from functools import cache

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.model.campaign import Test
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import Names
from dispatcher.model.text import counted, listed, quoted


def check_lab_fit(draft: CampaignDraft, lab: Lab, faults: Faults) -> None:
    """Note each name that the lab lacks, and each test that no machine or resource can serve."""
    tagged: dict[str, set[str]] = {}
    for machine in lab.machines.values():
        for tag in machine.tags:
            tagged.setdefault(tag, set()).add(machine.name)
    machine_names, resource_names, tag_names = map(Names, (lab.machines, lab.resources, tagged))

    @cache
    def machines_with(tags: tuple[str, ...]) -> set[str]:
        return set.intersection(*(tagged[tag] for tag in tags))

    def faults_of(test: Test) -> Iterator[tuple[str, str | None, str]]:
        """For each fault: the key, the name under it, and the cause."""
        unknown = [name for name in test.machines if name not in lab.machines]
        for name in unknown:
            hint = machine_names.hint(name, "the lab has")
            if name in tagged:
                hint = 'that is a tag, so put it under "requires"'
            yield "machines", name, f"names unknown machine {quoted(name)}; {hint}"
        unknown_tags = [tag for tag in test.requires if tag not in tagged]
        for tag in unknown_tags:
            hint = tag_names.hint(tag, "the lab's tags are")
            yield "requires", tag, f"can run nowhere: no machine has the tag {quoted(tag)}; {hint}"
        if test.requires and not unknown and not unknown_tags:
            tags = listed(test.requires)
            if not machines_with(test.requires):
                yield "requires", None, f"can run nowhere: no one machine has all of {tags}"
            elif test.machines and machines_with(test.requires).isdisjoint(test.machines):
                machines = listed(test.machines)
                yield "requires", None, f"can run nowhere: none of {machines} has {tags}"
        for name, units in test.resources.items():
            if name not in lab.resources:
                hint = resource_names.hint(name, "the lab has")
                yield "resources", name, f"needs unknown resource {quoted(name)}; {hint}"
            elif units > (capacity := lab.resources[name].capacity):
                need = f"{counted(units, 'unit')} of {quoted(name)}"
                yield "resources", name, f"can run nowhere: it needs {need}; the lab has {capacity}"

    for index, test in enumerate(draft.campaign.tests):
        for key, name, cause in faults_of(test):
            line, subject = draft.locate(index, key, name)
            faults.add(line, f"{subject} {cause}")

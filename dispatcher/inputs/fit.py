"""Checks that every test of a campaign can run somewhere in a lab."""

from collections.abc import Iterator

from dispatcher.inputs.campaign_file import Draft
from dispatcher.inputs.faults import Faults, quoted
from dispatcher.model.campaign import Test
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import Names
from dispatcher.model.text import counted, listed

_Misfit = tuple[str, str | None, str]
"""The key at fault, the name under it, and the cause."""


def check_fit(draft: Draft, lab: Lab, faults: Faults) -> None:
    """Note each name that the lab lacks, and each test that no machine or resource can serve."""
    judge = _Judge(lab)
    for index, test in enumerate(draft.campaign.tests):
        for key, name, cause in (*judge.machine_misfits(test), *judge.resource_misfits(test)):
            line, subject = draft.place(index, key, name)
            faults.add(line, f"{subject} {cause}")


class _Judge:
    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._tagged: dict[str, set[str]] = {}
        for machine in lab.machines.values():
            for tag in machine.tags:
                self._tagged.setdefault(tag, set()).add(machine.name)
        self._having: dict[tuple[str, ...], set[str]] = {}
        self._machines = Names(lab.machines)
        self._resources = Names(lab.resources)
        self._tags = Names(self._tagged)

    def machine_misfits(self, test: Test) -> Iterator[_Misfit]:
        unknown = [name for name in test.machines if name not in self._lab.machines]
        for name in unknown:
            hint = self._machines.hint(name, "the lab has")
            if name in self._tagged:
                hint = 'that is a tag, so put it under "requires"'
            yield "machines", name, f"names unknown machine {quoted(name)}; {hint}"
        untagged = [tag for tag in test.requires if tag not in self._tagged]
        for tag in untagged:
            hint = self._tags.hint(tag, "the lab's tags are")
            yield "requires", tag, f"can run nowhere: no machine has the tag {quoted(tag)}; {hint}"
        if test.requires and not unknown and not untagged:
            having = self._machines_having(test.requires)
            tags = listed(test.requires)
            if not having:
                yield "requires", None, f"can run nowhere: no one machine has all of {tags}"
            elif test.machines and having.isdisjoint(test.machines):
                machines = listed(test.machines)
                yield "requires", None, f"can run nowhere: none of {machines} has {tags}"

    def resource_misfits(self, test: Test) -> Iterator[_Misfit]:
        for name, units in test.resources.items():
            if name not in self._lab.resources:
                hint = self._resources.hint(name, "the lab has")
                yield "resources", name, f"needs unknown resource {quoted(name)}; {hint}"
            elif units > (capacity := self._lab.resources[name].capacity):
                need = f"{counted(units, 'unit')} of {quoted(name)}"
                yield "resources", name, f"can run nowhere: it needs {need}; the lab has {capacity}"

    def _machines_having(self, tags: tuple[str, ...]) -> set[str]:
        if tags not in self._having:
            self._having[tags] = set.intersection(*(self._tagged[tag] for tag in tags))
        return self._having[tags]

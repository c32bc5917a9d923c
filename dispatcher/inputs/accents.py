"""Lets a name match whether its accents are composed, or decomposed as macOS often saves them.

A name stays as it was declared, since history is kept under it. Only the references change.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.model.campaign import Role, Test
from dispatcher.model.lab import Lab, Machine


def composed(text: str) -> str:
    """The one form of all texts that differ only in how their accents are stored."""
    return unicodedata.normalize("NFC", text)


def with_declared_spellings(draft: CampaignDraft, lab: Lab | None) -> CampaignDraft:
    """The draft, with each name that a test refers to spelled as it is declared."""
    lab = lab or Lab({})
    tests, groups = Spellings(test.name for test in draft.campaign.tests), Spellings()
    machines, resources = Spellings(lab.machines), Spellings(lab.resources)
    tags = Spellings(tag for machine in lab.machines.values() for tag in machine.tags)

    def respelled_role(role: Role) -> Role:
        names = machines.all_of(role.machines)
        return replace(role, machines=names, requires=tags.all_of(role.requires))

    def respelled(test: Test) -> Test:
        references = (*test.after, *test.machines, *test.requires, *test.resources)
        if not test.peers and "".join((*references, test.group or "")).isascii():
            return test
        return replace(
            test,
            after=tests.all_of(test.after),
            machines=machines.all_of(test.machines),
            requires=tags.all_of(test.requires),
            resources={resources.of(name): units for name, units in test.resources.items()},
            group=test.group and groups.of(test.group),
            peers={name: respelled_role(role) for name, role in test.peers.items()},
        )

    campaign = replace(draft.campaign, tests=tuple(map(respelled, draft.campaign.tests)))
    return replace(draft, campaign=campaign)


def with_one_spelling_of_tags(machines: Mapping[str, Machine]) -> dict[str, Machine]:
    """The machines, with each tag spelled as it first is."""
    tags = Spellings()
    return {name: replace(each, tags=tags.all_of(each.tags)) for name, each in machines.items()}


class Spellings:
    """Gives a name's declared spelling. For one that is not declared, the first that it saw."""

    def __init__(self, declared: Iterable[str] = ()) -> None:
        self.declared = dict.fromkeys(declared)
        self._by_composed = {composed(name): name for name in self.declared}

    def of(self, name: str) -> str:
        if name in self.declared:
            return name
        return self._by_composed.setdefault(composed(name), name)

    def all_of(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.of, names)))

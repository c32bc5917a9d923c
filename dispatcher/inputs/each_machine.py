"""Turns a test with `each_machine` into plain tests, one for each machine that fits."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import (
    MAX_EXPANDED_CHARACTERS,
    MAX_NAME_CHARACTERS,
    MAX_TESTS,
    MAX_VALUES,
    MEBIBYTE,
)
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Test
from dispatcher.model.text import listed, quoted

_Copies = Mapping[str, Mapping[str, str]]
"""For each test with `each_machine`, the name of its copy on each machine."""
_REMEDY = "narrow it with machines or requires"


def with_copies(draft: CampaignDraft, placements: Placements, faults: Faults) -> tuple[Test, ...]:
    """The tests of a draft that has no faults, each copy in its original's place."""
    if not any(test.each_machine for test in draft.campaign.tests):
        return draft.campaign.tests
    copies = _copies(draft, placements, faults)
    _check_names(draft, copies, faults)
    faults.check()
    tests, links, characters = [], 0, 0
    for index, original in enumerate(draft.campaign.tests):
        size = len(repr(original))
        for test in _plain_tests(original, copies):
            tests.append(test)
            links += len(test.after)
            characters += size + sum(map(len, test.after))
            if links > MAX_VALUES or characters > MAX_EXPANDED_CHARACTERS:
                faults.stop(
                    draft.locate(index, "each_machine")[0],
                    f"the copies for each_machine are over the limit of {MAX_VALUES:,} values or "
                    f"{MAX_EXPANDED_CHARACTERS // MEBIBYTE} MiB; {_REMEDY}",
                )
    return tuple(tests)


def typed_name(test: Test) -> str:
    """The name without the `@MACHINE` that a copy has."""
    return test.name.removesuffix(f"@{test.machines[0]}") if len(test.machines) == 1 else test.name


def original_of(name: str, copied: Collection[str]) -> str | None:
    """The test among `copied` of which this may name a copy."""
    while "@" in name:
        if (name := name.rpartition("@")[0]) in copied:
            return name
    return None


def _copies(draft: CampaignDraft, placements: Placements, faults: Faults) -> _Copies:
    copies, count = {}, len(draft.campaign.tests)
    for index, test in enumerate(draft.campaign.tests):
        if test.each_machine:
            machines = placements.machines_for(test)
            copies[test.name] = {name: f"{test.name}@{name}" for name in machines}
            if (count := count + len(copies[test.name]) - 1) > MAX_TESTS:
                faults.stop(
                    draft.locate(index, "each_machine")[0],
                    f"each_machine makes more tests than the limit of {MAX_TESTS:,}; {_REMEDY}",
                )
    return copies


def _check_names(draft: CampaignDraft, copies: _Copies, faults: Faults) -> None:
    tests = draft.campaign.tests
    origins = {test.name: test.name for test in tests}
    groups = {test.group: test.group for test in tests if not test.each_machine}
    for index, test in enumerate(tests):
        for machine, name in copies.get(test.name, {}).items():
            group = f"{test.group}@{machine}"
            if origins.setdefault(name, test.name) != test.name:
                cause = f"makes {quoted(name)}, which is another test's name; rename one of them"
            elif len(name) > MAX_NAME_CHARACTERS:
                cause = f"makes a name over the limit of {MAX_NAME_CHARACTERS:,} characters"
            elif test.group and groups.setdefault(group, test.group) != test.group:
                cause = f"makes the group {quoted(group)}, which exists; rename one of them"
            else:
                continue
            line = draft.locate(index, "name")[0]
            faults.add(line, f"test {quoted(test.name)}: each_machine {cause}")
            break
    for index, test in enumerate(tests):
        for name in test.after:
            original = original_of(name, copies)
            if original and (name not in origins or origins[name] not in (name, original)):
                line, subject = draft.locate(index, "after", name)
                hint = f"its copies are {listed([*copies[original].values()])}"
                faults.add(line, f"{subject} comes after unknown test {quoted(name)}; {hint}")


def _plain_tests(test: Test, copies: _Copies) -> Iterator[Test]:
    if not test.each_machine:
        yield replace(test, after=_after(test, None, copies))
    for machine, name in copies.get(test.name, {}).items():
        yield replace(
            test,
            name=name,
            machines=(machine,),
            each_machine=False,
            after=_after(test, machine, copies),
            group=test.group and f"{test.group}@{machine}",
        )


def _after(test: Test, machine: str | None, copies: _Copies) -> tuple[str, ...]:
    after: list[str] = []
    for name in test.after:
        if name not in copies:
            after.append(name)
        elif machine is not None and machine in copies[name]:
            after.append(copies[name][machine])
        else:
            after += copies[name].values()
    return tuple(dict.fromkeys(after))

"""Finds the copies of a test with `each_machine`, for commands that may have no lab file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dispatcher.importers.history.matching import NameMatcher
from dispatcher.importers.history.past_result import ResultsFile
from dispatcher.inputs.each_machine import original_of
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Campaign
from dispatcher.model.lab import Lab

Copies = dict[str, list[str]]
"""For each test with `each_machine`, the names of its copies, as far as they are known."""


def known_copies(
    campaign: Campaign, lab: Lab, stored: Iterable[str], files: Sequence[ResultsFile] = ()
) -> Copies:
    """Those for the lab's machines, those that have a history, and those in the files."""
    placements = Placements(lab)
    copies = {
        test.name: [f"{test.name}@{machine}" for machine in placements.machines_for(test)]
        for test in campaign.tests
        if test.each_machine
    }
    if not copies:
        return {}
    plain, matcher = {test.name for test in campaign.tests}, NameMatcher(copies)
    names = list(stored)
    for file in files:
        for result in {(r.classname, r.name): r for r in file.results if "@" in r.name}.values():
            stem, _, machine = result.name.rpartition("@")
            alone = replace(file, results=[replace(result, name=stem)], one_run=False)
            names += [f"{each.name}@{machine}" for each in matcher.assign(alone)[0]]
    for name in names:
        if name not in plain and (original := original_of(name, copies)):
            copies[original].append(name)
    return {test: list(dict.fromkeys(found)) for test, found in copies.items()}


def with_copies(campaign: Campaign, copies: Copies) -> Campaign:
    """A test with no known copy stays under its own name."""
    tests = (
        replace(test, name=name)
        for test in campaign.tests
        for name in copies.get(test.name) or [test.name]
    )
    return replace(campaign, tests=tuple(tests))


def for_every_copy(file: ResultsFile, campaign: Campaign, copies: Copies) -> ResultsFile:
    """A result that names no machine counts for all the test's copies."""
    if not copies:
        return file
    names = [test.name for test in campaign.tests] + [n for each in copies.values() for n in each]
    matched, unmatched = NameMatcher(names).assign(file)
    spread = [
        replace(result, name=name, classname="")
        for result in matched
        for name in copies.get(result.name) or [result.name]
    ]
    return replace(file, results=spread + unmatched)

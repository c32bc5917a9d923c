"""Chooses some of a campaign's tests."""

import fnmatch
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from dispatcher.inputs.accents import composed
from dispatcher.inputs.each_machine import typed_name
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.errors import InputError
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted


def select(
    campaign: Campaign,
    *,
    only: Sequence[str] = (),
    tags: Sequence[str] = (),
    failed: Collection[str] | None = None,
) -> Campaign:
    """The chosen tests, those that they come `after`, and the teardowns of all these.

    A teardown runs however the tests before it ended, so it brings none of them along.
    """
    if not only and not tags and failed is None:
        return campaign
    needs = {test.name: () if test.always else test.after for test in campaign.tests}
    kept = chosen(campaign, only=only, tags=tags, failed=failed)
    pending = list(kept)
    while pending:
        needed = set(needs[pending.pop()]) - kept
        kept |= needed
        pending += needed
    teardowns = _teardowns(campaign, kept)
    tests = [test for test in campaign.tests if test.name in kept or test.name in teardowns]
    return replace(campaign, tests=tuple(teardowns.get(test.name, test) for test in tests))


def _teardowns(campaign: Campaign, kept: Collection[str]) -> dict[str, Test]:
    """Those that are kept or follow a kept test, each now after the nearest tests that remain."""
    if not any(test.always for test in campaign.tests):
        return {}
    tests = {test.name: test for test in campaign.tests}
    nearest: dict[str, tuple[str, ...]] = {}
    teardowns = {}
    for name in TopologicalSorter({name: t.after for name, t in tests.items()}).static_order():
        test = tests[name]
        after = tuple(dict.fromkeys(each for earlier in test.after for each in nearest[earlier]))
        if test.always and (after or name in kept):
            teardowns[name] = replace(test, after=after)
        nearest[name] = (name,) if name in kept or name in teardowns else after
    return teardowns


def chosen(
    campaign: Campaign, *, only: Sequence[str], tags: Sequence[str], failed: Collection[str] | None
) -> set[str]:
    """The names that match any pattern, and any tag, and are among the failed."""
    names = {test.name: test for test in campaign.tests}
    found, faults = set(names), []
    if only:
        matches = {pattern: matching(pattern, names) for pattern in only}
        found &= set().union(*matches.values())
        faults += [
            f"--only {quoted(pattern)} matches no test; {pattern_hint(pattern, names)}"
            for pattern, matched in matches.items()
            if not matched
        ]
    if tags:
        known = dict.fromkeys(composed(tag) for test in campaign.tests for tag in test.tags)
        wanted = set(map(composed, tags))
        found &= {name for name, test in names.items() if wanted & set(map(composed, test.tags))}
        faults += [
            f"--tag {quoted(tag)} is on no test; {Names(known).hint(tag, 'the tags are')}"
            for tag in tags
            if composed(tag) not in known
        ]
    if failed is not None:
        found &= set(failed)
        if names.keys().isdisjoint(failed):
            faults.append(f"no test of campaign {quoted(campaign.name)} failed last time")
    if faults or not found:
        raise InputError(*faults or ["no test meets all of --only, --tag and --last-failed"])
    return found


def matching(pattern: str, tests: Mapping[str, Test]) -> set[str]:
    """A copy for `each_machine` goes by its own name, and by the one in the file."""
    if pattern in tests:
        return {pattern}
    pattern = composed(pattern)
    forms = [
        (composed(form), name) for name, test in tests.items() for form in {name, typed_name(test)}
    ]
    if matched := {name for form, name in forms if form == pattern}:
        return matched
    # Brackets are first matched literally, because parametrised tests have them in their names.
    for glob in (pattern.replace("[", "[[]"), pattern):
        matches = re.compile(fnmatch.translate(glob)).match
        if matched := {name for form, name in forms if matches(form)}:
            return matched
    return set()


def pattern_hint(pattern: str, names: Collection[str]) -> str:
    """The remedy for a pattern that matches none of the names."""
    if any(pattern in name for name in names):
        return f"a pattern covers the whole name, so try {quoted(f'*{pattern}*')}"
    return Names(names).hint(pattern, "the campaign has")

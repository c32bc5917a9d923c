"""Chooses some of a campaign's tests."""

import fnmatch
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted


def select(
    campaign: Campaign,
    *,
    only: Sequence[str] = (),
    tags: Sequence[str] = (),
    failed: Collection[str] | None = None,
) -> Campaign:
    """The chosen tests, and every test that they come `after`, which they may need to be safe."""
    if not only and not tags and failed is None:
        return campaign
    after = {test.name: test.after for test in campaign.tests}
    kept = chosen(campaign, only=only, tags=tags, failed=failed)
    pending = list(kept)
    while pending:
        needed = set(after[pending.pop()]) - kept
        kept |= needed
        pending += needed
    return replace(campaign, tests=tuple(test for test in campaign.tests if test.name in kept))


def chosen(
    campaign: Campaign, *, only: Sequence[str], tags: Sequence[str], failed: Collection[str] | None
) -> set[str]:
    """The names that match any pattern, and any tag, and are among the failed."""
    names = {test.name: test for test in campaign.tests}
    found, faults = set(names), []
    if only:
        matches = {pattern: _matching(pattern, names) for pattern in only}
        found &= set().union(*matches.values())
        faults += [
            f"--only {quoted(pattern)} matches no test; {_pattern_hint(pattern, names)}"
            for pattern, matched in matches.items()
            if not matched
        ]
    if tags:
        known = dict.fromkeys(tag for test in campaign.tests for tag in test.tags)
        found &= {test.name for test in campaign.tests if not set(tags).isdisjoint(test.tags)}
        faults += [
            f"--tag {quoted(tag)} is on no test; {Names(known).hint(tag, 'the tags are')}"
            for tag in tags
            if tag not in known
        ]
    if failed is not None:
        found &= set(failed)
        if names.keys().isdisjoint(failed):
            faults.append(f"no test of campaign {quoted(campaign.name)} failed last time")
    if faults or not found:
        raise InputError(*faults or ["no test meets all of --only, --tag and --last-failed"])
    return found


def last_failed(samples: Mapping[str, Sequence[Sample]]) -> set[str]:
    """The tests whose newest sample is a failure or a timeout."""
    return {name for name, runs in samples.items() if runs and runs[-1].verdict != "passed"}


def _matching(pattern: str, names: Collection[str]) -> set[str]:
    if pattern in names:
        return {pattern}
    # Brackets are first matched literally, because parametrised tests have them in their names.
    for glob in (pattern.replace("[", "[[]"), pattern):
        if matched := set(filter(re.compile(fnmatch.translate(glob)).match, names)):
            return matched
    return set()


def _pattern_hint(pattern: str, names: Collection[str]) -> str:
    if any(pattern in name for name in names):
        return f"a pattern covers the whole name, so try {quoted(f'*{pattern}*')}"
    return Names(names).hint(pattern, "the campaign has")

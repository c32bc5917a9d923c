"""How likely each test is to fail, and how long it has gone without a run, by its history."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from itertools import zip_longest
from operator import neg

from dispatcher.model.campaign import Campaign
from dispatcher.model.history import NO_RISKS, Risks, Sample, Samples
from dispatcher.model.lab import Settings

NEW_TEST_CHANCE = 0.5
"""Nothing speaks for a test that has never run, nor against it."""

LAST_RUN_WEIGHT = 0.5
"""Failures come in streaks, so the last run says as much as all those before it."""

LEAST_CHANCE = 0.005
"""Any test may fail, so a very short one is worth running early."""

CHANCE_PER_BUILD = 0.01
"""Each build that a test has missed may have broken it."""

SLACK = 0.005
"""The share of the makespan that may be spent on reporting failures sooner."""


def risks_of(campaign: Campaign, samples: Samples, settings: Settings) -> Risks:
    """While no test has ever failed, only new tests go first, and only where that is free."""
    if not settings.failures_first:
        return NO_RISKS
    tests = [test.name for test in campaign.tests]
    if any(run.verdict != "passed" for runs in samples.values() for run in runs):
        return Risks(chances_of(tests, samples), SLACK)
    new = [test for test in tests if not samples.get(test)]
    return Risks(dict.fromkeys(new, NEW_TEST_CHANCE) if len(new) < len(tests) else {})


def chances_of(tests: Collection[str], samples: Samples) -> dict[str, float]:
    """Each test's chance of failing in its next run."""
    chances, missed = {}, builds_missed(tests, samples)
    for test in tests:
        chance = NEW_TEST_CHANCE
        if runs := samples.get(test):
            for run in runs:
                chance += LAST_RUN_WEIGHT * ((run.verdict != "passed") - chance)
            chance += CHANCE_PER_BUILD * missed[test] * (1 - chance)
        chances[test] = LEAST_CHANCE + (1 - LEAST_CHANCE) * chance
    return chances


def last_run(runs: Sequence[Sample]) -> float:
    """When a test last ended; before all time if it never has."""
    return runs[-1].ended_at if runs else -math.inf


def builds_missed(tests: Collection[str], samples: Samples) -> dict[str, int]:
    """Since each test's last run: the most runs that another test has had.

    One is not counted, as it may have been in the same build. Builds are a better clock than
    dates, which many imported runs lack.
    """
    ends = ([run.ended_at for run in reversed(runs)] for runs in samples.values())
    newest = [max(column) for column in zip_longest(*ends, fillvalue=-math.inf)]
    return {
        test: max(0, bisect_left(newest, -last_run(samples.get(test, ())), key=neg) - 1)
        for test in tests
    }

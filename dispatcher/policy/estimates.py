"""How long each test will take, judged from its earlier runs."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, median, median_low

from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.history import Sample

RECENT_RUNS = 5
"""The median of five follows a lasting change after three runs, and ignores two outliers."""

SPREAD_RUNS = 20
"""Enough for a steady figure, and few enough to forget an old change of length."""

HABITUAL_TIMEOUTS = 3
"""A test that has never passed and has timed out this often can be expected to do it again."""

BLIND_GUESS = 60.0
"""Seconds, when nothing is known of any test. The policy rescales it as results arrive."""

_LAST_PART = re.compile(r"(\[.*|(/|::|\.)[^/:.\[]*)$")


def estimate(samples: Sequence[Sample]) -> float | None:
    """A test's length by its samples, oldest first. None if they tell nothing of it.

    For a test that has never passed, it is the least that the test is known to need.
    """
    passed = _durations(samples, "passed")
    if not passed:
        timeouts = _durations(samples, "timeout")[-RECENT_RUNS:]
        if len(timeouts) >= HABITUAL_TIMEOUTS:
            return timeouts[-1]
        return max(_durations(samples, "failed")[-RECENT_RUNS:], default=None)
    # The lower middle, because outliers are nearly always long.
    usual = median_low(passed[-RECENT_RUNS:])
    whole_runs = [
        sample.duration
        for sample in samples
        if sample.verdict == "passed" or (sample.verdict == "failed" and sample.duration >= usual)
    ]
    return max(usual, median_low(whole_runs[-RECENT_RUNS:]))


def spread(samples: Sequence[Sample]) -> float | None:
    """The standard deviation of the recent passes, in seconds. None with fewer than two."""
    passed = _durations(samples, "passed")[-SPREAD_RUNS:]
    if len(passed) < 2:
        return None
    # `statistics.stdev` reckons in exact fractions, which is slow for a whole suite.
    mean = fmean(passed)
    return math.sqrt(math.fsum((each - mean) ** 2 for each in passed) / (len(passed) - 1))


def estimate_all(
    campaign: Campaign, samples: Mapping[str, Sequence[Sample]], margin: float
) -> dict[str, float]:
    """The duration to plan with, for every test. `margin` is added to measured ones only."""
    measured: dict[str, float] = {}
    at_least: dict[str, float] = {}
    for test in campaign.tests:
        runs = samples.get(test.name, ())
        if (length := estimate(runs)) is not None:
            has_passed = any(run.verdict == "passed" for run in runs)
            (measured if has_passed else at_least)[test.name] = length * (1 + margin)
    known = {test.name: test.duration for test in campaign.tests if test.duration is not None}
    known |= measured
    by_family = _family_medians(known)
    typical = median(known.values()) if known else BLIND_GUESS

    def planned(test: Test) -> float:
        if test.name in known:
            length = known[test.name]
        else:
            length = by_family.get(_family(test.name), typical)
        length = max(length, at_least.get(test.name, 0))
        return length if test.timeout is None else min(length, test.timeout)

    return {test.name: planned(test) for test in campaign.tests}


def estimate_deploy(campaign: Campaign, runs: Sequence[Sequence[float]]) -> float | None:
    """From the deploys of each earlier run, oldest first. None if there is or has been none."""
    if not campaign.deploy or not runs:
        return None
    return median_low(map(median, runs[-RECENT_RUNS:]))


def _durations(samples: Sequence[Sample], verdict: str) -> list[float]:
    return [sample.duration for sample in samples if sample.verdict == verdict]


def _family(name: str) -> str:
    """The name less its parameters or its last part: `paint/ramp` is of the family `paint`."""
    return _LAST_PART.sub("", name)


def _family_medians(lengths: Mapping[str, float]) -> dict[str, float]:
    families = defaultdict(list)
    for name, length in lengths.items():
        families[_family(name)].append(length)
    return {family: median(members) for family, members in families.items()}

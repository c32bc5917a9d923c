"""Adds a file's results to the history, without doubling those that it has."""

from collections import Counter
from collections.abc import Mapping, Sequence

from dispatcher.importers.history.dates import write_timestamp
from dispatcher.importers.history.past_result import ResultsFile
from dispatcher.model.history import Sample
from dispatcher.record.history import KEPT_SAMPLES

ROW_SPACING = 0.001
"""Seconds between results that have no date, which keeps them in file order."""


def new_samples(
    file: ResultsFile, stored: Mapping[str, Sequence[Sample]]
) -> dict[str, list[Sample]]:
    """The samples to add for each test.

    A dated result is recognised by its date. Another run may share the duration and verdict of an
    undated one, so the report of one run is a duplicate only if all its results are.
    """
    by_test: dict[str, list[tuple[Sample, bool]]] = {}
    for position, result in enumerate(file.results, -len(file.results)):
        ended = result.ended_at or file.written_at + position * ROW_SPACING
        sample = Sample(result.duration, result.verdict, ended)
        by_test.setdefault(result.name, []).append((sample, bool(result.ended_at)))
    fresh = {test: _not_stored(runs, stored.get(test, ())) for test, runs in by_test.items()}
    if file.one_run and any(fresh.values()):
        for test, runs in by_test.items():
            if not any(dated for _, dated in runs):
                fresh[test] = _not_stored(runs, ())
    return {test: samples for test, samples in fresh.items() if samples}


def _not_stored(runs: list[tuple[Sample, bool]], stored: Sequence[Sample]) -> list[Sample]:
    known = Counter(_identity(sample, dated) for sample in stored for dated in (True, False))
    # A full history drops its oldest sample first, so an even older one is not worth adding.
    oldest = min(sample.ended_at for sample in stored) if len(stored) >= KEPT_SAMPLES else 0
    fresh = []
    for sample, dated in sorted(runs, key=lambda run: run[0].ended_at)[-KEPT_SAMPLES:]:
        identity = _identity(sample, dated)
        if known[identity]:
            known[identity] -= 1
        elif sample.ended_at >= oldest:
            fresh.append(sample)
    return fresh


def _identity(sample: Sample, dated: bool) -> tuple[float, str, str]:
    return sample.duration, sample.verdict, write_timestamp(sample.ended_at) if dated else ""

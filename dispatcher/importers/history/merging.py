"""Adds a file's results to the history, without doubling those that it has."""

from collections import Counter
from collections.abc import Mapping, Sequence

from dispatcher.importers.history.moments import write_moment
from dispatcher.importers.history.result import Result
from dispatcher.model.history import Sample
from dispatcher.record.history import KEPT_SAMPLES

ROW_SPACING = 0.001
"""Seconds between results that have no date, which keeps them in file order."""


def new_samples(
    results: Sequence[Result],
    stored: Mapping[str, Sequence[Sample]],
    *,
    written_at: float,
    one_run: bool,
) -> dict[str, list[Sample]]:
    """The samples to add for each test. A result with no date takes the file's, `written_at`.

    A dated result is known by its date. An undated one has only its duration and verdict, which
    another run may share; so the report of one run counts as known only if all of it is.
    """
    by_test: dict[str, list[tuple[Sample, bool]]] = {}
    for age, result in zip(range(len(results), 0, -1), results, strict=True):
        ended = result.ended_at or written_at - age * ROW_SPACING
        sample = Sample(result.duration, result.verdict, ended)
        by_test.setdefault(result.name, []).append((sample, bool(result.ended_at)))
    fresh = {test: _unknown(runs, stored.get(test, ())) for test, runs in by_test.items()}
    if one_run and any(fresh.values()):
        for test, runs in by_test.items():
            if not any(dated for _, dated in runs):
                fresh[test] = _unknown(runs, ())
    return {test: samples for test, samples in fresh.items() if samples}


def _unknown(runs: list[tuple[Sample, bool]], stored: Sequence[Sample]) -> list[Sample]:
    known = Counter(_identity(sample, dated) for sample in stored for dated in (True, False))
    # A full history would forget these again at once.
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
    return sample.duration, sample.verdict, write_moment(sample.ended_at) if dated else ""

"""Imports files of results into a state folder's history, all of them or none."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dispatcher.importers.history.junit import read_junit
from dispatcher.importers.history.matching import Matcher, likely_name
from dispatcher.importers.history.merging import new_samples
from dispatcher.importers.history.result import Result, Results
from dispatcher.importers.history.run_table import read_run_table
from dispatcher.importers.history.split_durations import read_split_durations
from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.files import read_file
from dispatcher.inputs.formats.detection import format_of
from dispatcher.inputs.tree import Scalar
from dispatcher.inputs.value_types import BadValueError, read_name
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.record.history import open_history


@dataclass(frozen=True, slots=True)
class Source:
    """A file that was read."""

    found: Results
    written_at: float
    warnings: tuple[str, ...]


@dataclass(slots=True)
class Tally:
    """What an import did for one campaign."""

    names: set[str] = field(default_factory=set)
    """As the files have them."""
    unmatched: dict[str, None] = field(default_factory=dict)
    tests: set[str] = field(default_factory=set)
    samples: int = 0
    added: int = 0


def read_sources(paths: Sequence[Path]) -> list[Source]:
    """Read every file, and every XML file in a folder. The faults of all come at once."""
    sources, faults = [], list[str]()
    for path in paths:
        files = sorted(path.rglob("*.xml")) if path.is_dir() else [path]
        if not files:
            faults.append(f"{path}: this folder has no XML file")
        for file in files:
            try:
                found, warnings = read_results(read_file(file), str(file))
                sources.append(Source(found, min(file.stat().st_mtime, time.time()), warnings))
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(*faults)
    return sources


def read_results(data: bytes, name: str) -> tuple[Results, tuple[str, ...]]:
    """The results in JUnit XML, pytest-split's JSON or a table, and the warnings."""
    faults = Faults(name)
    readers = {"xml": read_junit, "json": read_split_durations}
    found = readers.get(format_of(data, name), read_run_table)(data, faults)
    for text in {result.name for result in found.results}:
        try:
            read_name(Scalar(0, text))
        except BadValueError as error:
            faults.add(0, f"the name {quoted(text)} {error}")
    faults.check()
    return found, tuple(faults.warnings)


def store(
    sources: Sequence[Source], state: Path, target: Campaign | str, *, rename: bool
) -> dict[str, Tally]:
    """Add the results to the history, and tell what each campaign got.

    A Campaign takes the results that match its tests. A bare name takes them all; but results
    that name their own campaign go there, unless `rename` is set.
    """
    tallies: dict[str, Tally] = {}
    stored: dict[str, dict[str, list[Sample]]] = {}
    matchers: dict[str, Matcher] = {}
    if isinstance(target, Campaign):
        matchers[target.name] = Matcher([test.name for test in target.tests])
    with open_history(state) as history:
        for source in sources:
            for campaign, found in _by_campaign(source.found, target, rename=rename).items():
                if campaign not in stored:
                    stored[campaign] = history.samples(campaign)
                    matchers.setdefault(campaign, Matcher(stored[campaign]))
                tally = tallies.setdefault(campaign, Tally())
                results = _named(found, matchers[campaign], tally, isinstance(target, Campaign))
                fresh = new_samples(
                    results, stored[campaign], written_at=source.written_at, one_run=found.one_run
                )
                for test, samples in fresh.items():
                    history.add(campaign, test, samples)
                    stored[campaign].setdefault(test, []).extend(samples)
                    tally.added += len(samples)
    return tallies


def _by_campaign(found: Results, target: Campaign | str, *, rename: bool) -> dict[str, Results]:
    name = target if isinstance(target, str) else target.name
    if rename or isinstance(target, Campaign):
        # An export may hold several campaigns; one without this name is that of a renamed one.
        own = [result for result in found.results if result.campaign == name]
        return {name: replace(found, results=own or found.results)}
    groups: dict[str, list[Result]] = {}
    for result in found.results:
        groups.setdefault(result.campaign or name, []).append(result)
    return {campaign: replace(found, results=results) for campaign, results in groups.items()}


def _named(found: Results, matcher: Matcher, tally: Tally, strict: bool) -> list[Result]:
    """The results to store, under the names to store them by."""
    if strict or found.one_run:
        results, unmatched = matcher.assign(found)
    else:
        results, unmatched = found.results, []
    if strict:
        tally.unmatched |= dict.fromkeys(map(likely_name, unmatched))
    else:
        results = results + [replace(result, name=likely_name(result)) for result in unmatched]
    tally.names |= set(map(likely_name, found.results))
    tally.tests |= {result.name for result in results}
    tally.samples += len(results)
    return results

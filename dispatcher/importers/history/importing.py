"""Imports files of results into a state folder's history, all of them or none."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dispatcher.importers.history.grouped_faults import GroupedFaults
from dispatcher.importers.history.junit import is_junit, read_junit
from dispatcher.importers.history.matching import NameMatcher, likely_name, one_for_each_name
from dispatcher.importers.history.merging import new_samples
from dispatcher.importers.history.past_result import PastResult, ResultsFile
from dispatcher.importers.history.run_table import read_run_table
from dispatcher.importers.history.split_durations import read_split_durations
from dispatcher.inputs.files import read_file
from dispatcher.inputs.formats.detection import format_of
from dispatcher.inputs.tree import Scalar
from dispatcher.inputs.value_types import BadValueError, read_name
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.model.text import quoted
from dispatcher.record.history import open_history


@dataclass(slots=True)
class ImportCounts:
    """What an import did for one campaign."""

    names: set[str] = field(default_factory=set)
    """The test names in the files."""
    unmatched: dict[str, None] = field(default_factory=dict)
    tests: set[str] = field(default_factory=set)
    """The names that results were stored under."""
    samples: int = 0
    added: int = 0


def read_files(paths: Sequence[Path], passed_is: int | None = None) -> list[ResultsFile]:
    """Read every file, and every XML file in a folder. The faults of all are raised together.

    XML that is not JUnit is a fault only if it is the one file that was named.
    """
    found, faults = [], list[str]()
    for path in paths:
        files = sorted(filter(Path.is_file, path.rglob("*.xml"))) if path.is_dir() else [path]
        among_others = len(paths) > 1 or path.is_dir()
        if not files:
            faults.append(f"{path}: this folder has no XML file")
        for file in files:
            try:
                data, name = read_file(file), str(file)
                if among_others and format_of(data, name) == "xml" and not is_junit(data):
                    warning = f"{file}: passing over this file, which is not JUnit XML"
                    found.append(ResultsFile([], one_run=True, warnings=(warning,)))
                    continue
                read = read_results(data, name, passed_is)
                found.append(replace(read, written_at=min(file.stat().st_mtime, time.time())))
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(*faults)
    return found


def read_results(data: bytes, name: str, passed_is: int | None = None) -> ResultsFile:
    """The results in JUnit XML, pytest-split's JSON or a table."""
    faults = GroupedFaults(name)
    match format_of(data, name):
        case "xml":
            found = read_junit(data, faults)
        case "json":
            found = read_split_durations(data, faults)
        case _:
            found = read_run_table(data, faults, passed_is)
    for text in {result.name for result in found.results}:
        try:
            read_name(Scalar(0, text))
        except BadValueError as error:
            faults.add(0, f"the name {quoted(text)} {error}")
    faults.check()
    return replace(found, warnings=tuple(faults.warnings))


def store(
    files: Sequence[ResultsFile], state: Path, target: Campaign | str, *, rename: bool
) -> dict[str, ImportCounts]:
    """Add the results to the history, and tell what each campaign got.

    A Campaign takes the results that match its tests. A bare name takes them all; but results
    that name their own campaign go there, unless `rename` is set.
    """
    counts_by_campaign: dict[str, ImportCounts] = {}
    stored: dict[str, dict[str, list[Sample]]] = {}
    matchers: dict[str, NameMatcher] = {}
    if isinstance(target, Campaign):
        matchers[target.name] = NameMatcher([test.name for test in target.tests])
    drop_unmatched = isinstance(target, Campaign)
    with open_history(state) as history:
        for file in files:
            for campaign, found in _by_campaign(file, target, rename=rename).items():
                if campaign not in stored:
                    stored[campaign] = history.samples(campaign)
                    matchers.setdefault(campaign, NameMatcher(stored[campaign]))
                counts = counts_by_campaign.setdefault(campaign, ImportCounts())
                named = _with_stored_names(found, matchers[campaign], counts, drop_unmatched)
                for test, samples in new_samples(named, stored[campaign]).items():
                    history.add(campaign, test, samples)
                    stored[campaign].setdefault(test, []).extend(samples)
                    counts.added += len(samples)
    return counts_by_campaign


def _by_campaign(
    found: ResultsFile, target: Campaign | str, *, rename: bool
) -> dict[str, ResultsFile]:
    name = target if isinstance(target, str) else target.name
    if rename or isinstance(target, Campaign):
        # An export may hold several campaigns. If none has this name, it was renamed: take all.
        own = [result for result in found.results if result.campaign == name]
        return {name: replace(found, results=own or found.results)}
    groups: dict[str, list[PastResult]] = {}
    for result in found.results:
        groups.setdefault(result.campaign or name, []).append(result)
    return {campaign: replace(found, results=results) for campaign, results in groups.items()}


def _with_stored_names(
    found: ResultsFile, matcher: NameMatcher, counts: ImportCounts, drop_unmatched: bool
) -> ResultsFile:
    """The results to store, under the names to store them by."""
    results, unmatched = (
        matcher.assign(found) if drop_unmatched or found.one_run else (found.results, [])
    )
    if drop_unmatched:
        counts.unmatched |= dict.fromkeys(map(likely_name, unmatched))
    else:
        results = results + [replace(result, name=likely_name(result)) for result in unmatched]
    if found.one_run:
        results = one_for_each_name(results)
    counts.names |= set(map(likely_name, found.results))
    counts.tests |= {result.name for result in results}
    counts.samples += len(results)
    return replace(found, results=results)

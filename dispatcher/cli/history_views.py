"""Prints what `tcsched history` shows, from a state folder or from a service."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from typing import Protocol

from dispatcher.cli.history_copies import known_copies, with_copies
from dispatcher.importers.history.summary import TestSummary, render_summaries, summarise
from dispatcher.inputs.accents import Spellings
from dispatcher.model.archive import TestRun
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError, NotFoundError
from dispatcher.model.lab import Lab
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted
from dispatcher.operating.lists import runs_text
from dispatcher.operating.output import print_json
from dispatcher.terminal.stream import tell


class Source(Protocol):
    """`Histories`, or the `Client` of a service."""

    def history_names(self) -> list[str]: ...
    def history(self, name: str) -> list[TestSummary]: ...
    def test_runs(self, name: str, test: str, limit: int) -> list[TestRun]: ...


def print_summaries(source: Source, where: str, chosen: Campaign | str, as_json: bool) -> None:
    """Of a campaign's tests; or of all that is kept under a name, or under any if that is empty."""
    if isinstance(chosen, str):
        names = names_meant(source, where, chosen)
        summaries = [each for name in names for each in source.history(name)]
    else:
        known = chosen.name in source.history_names()
        stored = {each.name: each for each in (source.history(chosen.name) if known else ())}
        blank = summarise({chosen.name: dict.fromkeys(test_names(chosen, stored), ())})
        summaries = [stored.get(each.name, each) for each in blank]
    if as_json:
        print_json({"tests": summaries})
    elif summaries:
        print(render_summaries(summaries))
    else:
        tell(f'{where}: no history yet; run a campaign, or use "tcsched history import"')


def print_runs(
    source: Source, where: str, chosen: Campaign | str, test: str, limit: int, as_json: bool
) -> None:
    """One test's runs, newest first. With no name, in each campaign that has such a test."""
    names = names_meant(source, where, chosen if isinstance(chosen, str) else chosen.name)
    found = {}
    for name in names:
        with suppress(NotFoundError):
            found[name] = source.test_runs(name, test, limit)
    if not found:
        known = Spellings(each.name for name in names for each in source.history(name))
        hint = Names(known.declared).hint(test, "the history has")
        if known.of(test) in known.declared:
            hint = "its runs are imported or their campaigns unfinished; see `history export`"
        raise NotFoundError(f"{where}: no finished campaign has run a test {quoted(test)}; {hint}")
    if as_json:
        runs = [{"name": name, **asdict(run)} for name in found for run in found[name]]
        print_json({"test": test, "runs": runs})
    else:
        print("\n\n".join(runs_text(name, test, runs) for name, runs in found.items()))


def names_meant(source: Source, where: str, typed: str) -> list[str]:
    """The campaign's name as the history has it; or all names, if none is typed."""
    known = source.history_names()
    if not typed or not known:
        return known
    if (name := Spellings(known).of(typed)) not in known:
        hint = Names(known).hint(typed, "the history has")
        raise InputError(f"{where}: no history of campaign {quoted(typed)}; {hint}")
    return [name]


def test_names(campaign: Campaign, stored: Collection[str]) -> list[str]:
    """In file order, with the stored copies of a test with `each_machine` in its place."""
    copies = known_copies(campaign, Lab({}), stored)
    return [test.name for test in with_copies(campaign, copies).tests]

"""What a state folder has learnt of each test, for the API and for the command line alike."""

from dataclasses import replace
from pathlib import Path

from dispatcher.importers.history.summary import TestSummary, summarise
from dispatcher.inputs.accents import Spellings
from dispatcher.model.archive import TestRun
from dispatcher.model.errors import NotFoundError
from dispatcher.record.archive import open_archive
from dispatcher.record.database import has_database


class Histories:
    """It makes no state folder where there is none. `Client` has the same methods."""

    def __init__(self, state: Path) -> None:
        self._state = state

    def history_names(self) -> list[str]:
        """The campaigns that have a history."""
        if not has_database(self._state):
            return []
        with open_archive(self._state) as archive:
            return archive.record.history.campaigns()

    def history(self, name: str) -> list[TestSummary]:
        """A test's last verdict is that of the last campaign to be submitted."""
        with open_archive(self._state) as archive:
            history = archive.record.history
            if not (samples := history.samples(name)):
                name = Spellings(history.campaigns()).of(name)
                samples = history.samples(name)
            last = archive.last_verdicts(name, samples)
        if not samples:
            raise NotFoundError(f'no campaign named "{name}" has a history')
        return [replace(each, last_verdict=last[each.name]) for each in summarise({name: samples})]

    def test_runs(self, name: str, test: str, limit: int) -> list[TestRun]:
        """Newest first."""
        with open_archive(self._state) as archive:
            if runs := archive.test_runs(name, test, limit):
                return runs
        raise NotFoundError(f'no finished campaign named "{name}" has run a test "{test}"')

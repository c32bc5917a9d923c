"""The stored samples of each test, kept apart by campaign name."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dispatcher.model.history import Sample
from dispatcher.record.database import has_database, open_database

KEPT_SAMPLES = 50
"""For each test: ample for an estimate and a pass rate, and it bounds the table."""


class History:
    """Reads and adds samples. The caller commits."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def campaigns(self) -> list[str]:
        """The names of the campaigns that have samples."""
        rows = self._database.execute("SELECT DISTINCT campaign FROM samples ORDER BY campaign")
        return [name for (name,) in rows]

    def samples(self, campaign: str) -> dict[str, list[Sample]]:
        """Each test's samples, oldest first."""
        found: dict[str, list[Sample]] = {}
        for test, *sample in self._database.execute(
            "SELECT test, duration, verdict, ended_at FROM samples WHERE campaign = ?"
            " ORDER BY test, ended_at, rowid",
            (campaign,),
        ):
            found.setdefault(test, []).append(Sample(*sample))
        return found

    def deploys(self, campaign: str) -> list[list[float]]:
        """The seconds of the successful deploys in each recent run that had any, oldest first."""
        rows = self._database.execute(
            "SELECT iif(json_valid(body), json_extract(body, '$.deploys'), NULL) AS deploys"
            " FROM campaigns WHERE name = ? AND deploys != '{}' ORDER BY number DESC LIMIT ?",
            (campaign, KEPT_SAMPLES),
        )
        return [list(json.loads(deploys).values()) for (deploys,) in rows][::-1]

    def add(self, campaign: str, test: str, samples: Iterable[Sample]) -> None:
        """Store samples of one test, and forget its oldest."""
        self._database.executemany(
            "INSERT INTO samples VALUES (?, ?, ?, ?, ?)",
            [(campaign, test, each.duration, each.verdict, each.ended_at) for each in samples],
        )
        self._database.execute(
            "DELETE FROM samples WHERE rowid IN (SELECT rowid FROM samples"
            " WHERE campaign = ? AND test = ? ORDER BY ended_at DESC, rowid DESC"
            " LIMIT -1 OFFSET ?)",
            (campaign, test, KEPT_SAMPLES),
        )


@contextmanager
def open_history(state: Path) -> Iterator[History]:
    """The history of a state folder, committed on leaving. Safe beside a running coordinator."""
    with closing(open_database(state)) as database, database:
        yield History(database)


def stored_samples(state: Path, campaign: str) -> dict[str, list[Sample]]:
    """A campaign's samples, without making a state folder where there is none."""
    if not has_database(state):
        return {}
    with open_history(state) as history:
        return history.samples(campaign)

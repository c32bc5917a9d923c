"""Each test's verdicts from build to build, in the order in which the builds were submitted."""

import json
import sqlite3
from collections.abc import Iterable
from typing import Any

from dispatcher.model.history import TestResult

_COLUMNS = "test, campaign, branch, verdict, attempt, machine, duration, failed_on"
_FAILED = "verdict IN ('failed', 'timeout')"


class Results:
    """Of the finished campaigns of one name. With a `branch`, a query keeps to that branch."""

    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database = database
        self._name = name

    def replace(self, campaign: int, tests: Iterable[str], results: Iterable[TestResult]) -> None:
        """Store a campaign's. It has some already if it was resumed after its end."""
        self._database.executemany(
            "DELETE FROM results WHERE name = ? AND test = ? AND campaign = ?",
            ((self._name, test, campaign) for test in tests),
        )
        self._database.executemany(
            f"INSERT INTO results (name, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            ((self._name, *each[:-1], json.dumps(each.failed_on)) for each in results),
        )

    def before(self, test: str, campaign: int, branch: str, limit: int) -> list[TestResult]:
        """The test's latest results from earlier campaigns, newest first."""
        rows = self._select(
            _COLUMNS, test, branch, "campaign < ? ORDER BY campaign DESC LIMIT ?", campaign, limit
        )
        return [TestResult._make((*row[:-1], _machines(row[-1]))) for row in rows]

    def failing_since(self, test: str, campaign: int, branch: str) -> tuple[int | None, int]:
        """For a test that fails in the campaign: its last pass, and the first failure since."""
        query = f"campaign < ? AND NOT {_FAILED} ORDER BY campaign DESC LIMIT 1"
        passes = self._select("campaign", test, branch, query, campaign)
        last_pass = passes[0][0] if passes else None
        query = "campaign > ? AND campaign < ? ORDER BY campaign LIMIT 1"
        failures = self._select("campaign", test, branch, query, last_pass or 0, campaign)
        return last_pass, failures[0][0] if failures else campaign

    def _select(self, columns: str, test: str, branch: str, rest: str, *values: int) -> list[Any]:
        source = (
            "results INDEXED BY results_by_branch WHERE branch = ? AND"
            if branch
            else "results WHERE"
        )
        query = f"SELECT {columns} FROM {source} name = ? AND test = ? AND {rest}"
        return self._database.execute(
            query, (*[branch] * bool(branch), self._name, test, *values)
        ).fetchall()


def _machines(text: str) -> tuple[str, ...]:
    return () if text == "[]" else tuple(json.loads(text))

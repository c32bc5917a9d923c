"""Searches the record across campaigns. It has a connection of its own, and only reads."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from dispatcher.model.archive import CampaignFilter, FlakyTest, Span, TestRun, Timeline
from dispatcher.model.codec import from_json
from dispatcher.model.errors import NotFoundError
from dispatcher.model.history import Measure
from dispatcher.model.views import CampaignSummary
from dispatcher.record.database import has_database, open_database
from dispatcher.record.record import Record

MOST_SPANS = 3000
_EXIT_CODES = {"passed": 0, "failed": 1, "error": 3, "cancelled": 130}
_LABELS = "json_each(summary, '$.labels')"
_FLAKIEST_SHOWN = 10
_HOUR = 3600


class Archive:
    """Of finished campaigns, unless a method says otherwise."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.record = Record(database)
        database.create_function("folded", 1, lambda text: str(text).casefold(), deterministic=True)

    def campaigns(self, wanted: CampaignFilter, limit: int) -> list[CampaignSummary]:
        """The newest by submission."""
        conditions: list[tuple[str, tuple[object, ...]]] = [("finished_at NOT NULL", ())]
        if wanted.name is not None:
            conditions.append(("name = ?", (wanted.name,)))
        if wanted.before is not None:
            conditions.append(("number < ?", (wanted.before,)))
        if wanted.result:
            conditions.append(
                ("json_extract(summary, '$.exit_code') = ?", (_EXIT_CODES.get(wanted.result),))
            )
        for pair in wanted.labels.items():
            conditions.append(
                (f"EXISTS (SELECT 1 FROM {_LABELS} AS l WHERE l.key = ? AND l.value = ?)", pair)
            )
        if text := wanted.search.casefold():
            in_labels = f"EXISTS (SELECT 1 FROM {_LABELS} AS l WHERE instr(folded(l.value), ?))"
            conditions.append(
                (f"(campaigns.id = ? OR instr(folded(name), ?) OR {in_labels})", (text,) * 3)
            )
        rows = self._database.execute(
            "SELECT summary, pruned FROM campaigns WHERE"
            f" {' AND '.join(sql for sql, _ in conditions)}"
            " ORDER BY number DESC LIMIT ?",
            (*(value for _, values in conditions for value in values), limit),
        )
        return [
            replace(from_json(CampaignSummary, body), pruned=bool(pruned)) for body, pruned in rows
        ]

    def test_runs(self, name: str, test: str, limit: int) -> list[TestRun]:
        """A test's latest results in the campaigns of this name, newest first."""
        rows = self._database.execute(
            "SELECT id, json_extract(body, '$.submitted_at'), json_extract(summary, '$.labels'),"
            " verdict, machine, duration, attempt, failed_on, pruned FROM results"
            " JOIN campaigns ON number = campaign WHERE results.name = ? AND test = ?"
            " ORDER BY campaign DESC LIMIT ?",
            (name, test, limit),
        )
        return [
            TestRun(
                campaign,
                at,
                json.loads(labels or "{}"),
                verdict,
                machine,
                duration,
                attempt,
                tuple(json.loads(failed_on)),
                bool(pruned),
            )
            for campaign, at, labels, verdict, machine, duration, attempt, failed_on, pruned in rows
        ]

    def last_verdicts(self, name: str, tests: list[str]) -> dict[str, str]:
        """Each test's result in the last campaign to be submitted in which it has one."""
        results, newest = self.record.results(name), int(self.record.next_campaign_id())
        return {
            test: each.verdict for test in tests for each in results.before(test, newest, "", 1)
        }

    def timeline(self, since: float, until: float) -> Timeline:
        """Also of the campaigns that run."""
        spans: list[Span] = []
        overlapping = self._database.execute(
            "SELECT id, name FROM campaigns WHERE ifnull(finished_at, ?1) >= ?1"
            " AND json_extract(body, '$.submitted_at') <= ?2 ORDER BY number DESC",
            (since, until),
        )
        for campaign, name in overlapping:
            spans += (
                each
                for each in self._spans(campaign, name)
                if each.start_at <= until and (each.end_at or until) >= since
            )
            if len(spans) > MOST_SPANS:
                break
        spans.sort(key=lambda each: -each.start_at)
        cut = len(spans) > MOST_SPANS
        return Timeline(
            spans[MOST_SPANS - 1].start_at if cut else since, until, tuple(spans[:MOST_SPANS])
        )

    def first_submission(self) -> float | None:
        """Of any campaign."""
        query = "SELECT json_extract(body, '$.submitted_at') FROM campaigns ORDER BY number LIMIT 1"
        return next((at for (at,) in self._database.execute(query)), None)

    def totals(self, measure: Measure, since: float) -> dict[str, float]:
        """From the hour in which `since` lies. The largest comes first."""
        query = "SELECT name, sum(value) FROM totals WHERE hour >= ? AND measure = ? GROUP BY name"
        return dict(self._database.execute(f"{query} ORDER BY 2 DESC", (since // _HOUR, measure)))

    def workloads(self, since: float) -> list[tuple[str, int, str | None]]:
        """Each name, how often it has run, and its largest run that is not pruned.

        The name whose runs took the most time comes first.
        """
        largest = (
            "SELECT id FROM campaigns AS c WHERE c.name = campaigns.name AND finished_at >= ?1"
            " AND NOT pruned ORDER BY json_extract(summary, '$.total') DESC, number DESC LIMIT 1"
        )
        return self._database.execute(
            f"SELECT name, count(*), ({largest}) FROM campaigns WHERE finished_at >= ?1"
            " GROUP BY name ORDER BY sum(json_extract(summary, '$.makespan')) DESC",
            (since,),
        ).fetchall()

    def flakiest(self, since: float) -> list[FlakyTest]:
        """Two changes of outcome are only a regression and its mending, so it takes three."""
        (first,) = self._database.execute(
            "SELECT min(number) FROM campaigns WHERE finished_at >= ?", (since,)
        ).fetchone()
        suspects = (
            "SELECT DISTINCT name, test FROM results WHERE campaign >= ? AND verdict != 'passed'"
        )
        found = []
        for name, test in self._database.execute(suspects, (first,)).fetchall():
            rows = self._database.execute(
                "SELECT branch, verdict FROM results WHERE name = ? AND test = ? AND"
                " campaign >= ? ORDER BY campaign",
                (name, test, first),
            ).fetchall()
            last: dict[str, bool] = {}
            changes = 0
            for branch, verdict in rows:
                failed = verdict in ("failed", "timeout")
                changes, last[branch] = changes + (last.get(branch, failed) != failed), failed
            retries = sum(verdict == "flaky" for _, verdict in rows)
            if retries or changes >= 3:
                found.append(FlakyTest(name, test, len(rows), retries, changes))
        found.sort(key=lambda each: -(each.passed_on_retry + each.changes / 2))
        return found[:_FLAKIEST_SHOWN]

    def _spans(self, campaign: str, name: str) -> Iterator[Span]:
        fields = (
            "id",
            "kind",
            "test",
            "machine.name",
            "resources",
            "result.outcome",
            "started_at",
            "ended_at",
            "lost",
        )
        paths = ", ".join(f"'$.{each}'" for each in fields)
        query = f"SELECT json_extract(body, {paths}) FROM attempts WHERE campaign = ?"
        for (text,) in self._database.execute(query, (campaign,)):
            attempt, kind, test, machine, resources, outcome, start, end, lost = json.loads(text)
            if start is not None and kind != "service":
                if lost and outcome != "passed":  # It may never say when it ended.
                    outcome, end = "error", end or start
                elif kind == "peer" and outcome == "cancelled":  # As is usual, when its test ends.
                    outcome = "passed"
                yield Span(
                    campaign, name, attempt, kind, test, machine, resources, outcome, start, end
                )


def matches(summary: CampaignSummary, wanted: CampaignFilter) -> bool:
    """`Archive.campaigns`'s rule, for a campaign that the record does not have as finished."""
    text, exit_code = wanted.search.casefold(), _EXIT_CODES.get(wanted.result or "")
    return (
        wanted.name in (None, summary.name)
        and (wanted.before is None or int(summary.id) < wanted.before)
        and (wanted.result is None or exit_code == summary.exit_code)
        and wanted.labels.items() <= summary.labels.items()
        and (
            text == summary.id
            or any(text in each.casefold() for each in (summary.name, *summary.labels.values()))
        )
    )


@contextmanager
def open_archive(state: Path) -> Iterator[Archive]:
    """Safe beside a running coordinator."""
    if not has_database(state):
        raise NotFoundError(f"{state}: nothing has been run from this state folder")
    with closing(open_database(state)) as database:
        yield Archive(database)

"""Searches the record across campaigns. It has a connection of its own, and only reads."""

import json
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from dispatcher.model.archive import (
    EXIT_CODES,
    CampaignFilter,
    FlakyTest,
    Span,
    TestRun,
    Timeline,
    result_of,
)
from dispatcher.model.campaign import Campaign
from dispatcher.model.codec import from_json
from dispatcher.model.errors import ConflictError, NotFoundError
from dispatcher.model.history import Measure, Sample
from dispatcher.model.messages import artifact_file
from dispatcher.model.views import CampaignSummary, CampaignView
from dispatcher.record.database import has_database, open_database
from dispatcher.record.files import Files
from dispatcher.record.record import Record
from dispatcher.record.trends import earlier, with_trends

MOST_SPANS = 3000
_LABELS = "json_each(summary, '$.labels')"
_FLAKIEST_SHOWN = 10
_HOUR = 3600


class Archive:
    """Of finished campaigns, unless a method says otherwise."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.record = Record(database)
        database.create_function("folded", 1, lambda text: _folded(str(text)), deterministic=True)

    def campaigns(
        self, wanted: CampaignFilter, limit: int, live: Iterable[CampaignSummary] = ()
    ) -> list[CampaignSummary]:
        """The newest by submission, and all of the `live` ones that are wanted."""
        found = {each.id: each for each in live if matches(each, wanted)}
        found |= {each.id: each for each in self._finished(wanted, limit)}
        return sorted(found.values(), key=lambda each: -int(each.id))

    def _finished(self, wanted: CampaignFilter, limit: int) -> list[CampaignSummary]:
        # The plus keeps SQLite to the order of `number`, so that it stops at the limit.
        conditions: list[tuple[str, tuple[object, ...]]] = [("+finished_at NOT NULL", ())]
        if wanted.name is not None:
            conditions.append(("name IN (?, ?, ?)", _forms(wanted.name)))
        if wanted.before is not None:
            conditions.append(("number < ?", (wanted.before,)))
        if wanted.result:
            conditions.append(
                ("json_extract(summary, '$.exit_code') = ?", (EXIT_CODES.get(wanted.result),))
            )
        for pair in wanted.labels.items():
            conditions.append(
                (f"EXISTS (SELECT 1 FROM {_LABELS} AS l WHERE l.key = ? AND l.value = ?)", pair)
            )
        if text := _folded(wanted.search):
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
        query = "SELECT name, test FROM results WHERE name IN (?, ?, ?) AND test IN (?, ?, ?)"
        spelled = self._database.execute(f"{query} LIMIT 1", (*_forms(name), *_forms(test)))
        rows = self._database.execute(
            "SELECT id, json_extract(body, '$.submitted_at'), json_extract(summary, '$.labels'),"
            " verdict, machine, duration, attempt, failed_on, pruned FROM results"
            " JOIN campaigns ON number = campaign WHERE results.name = ? AND test = ?"
            " ORDER BY campaign DESC LIMIT ?",
            (*(spelled.fetchone() or (name, test)), limit),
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

    def last_verdicts(
        self, name: str, samples: Mapping[str, Sequence[Sample]], branch: str = ""
    ) -> dict[str, str]:
        """Each test's verdict in the last campaign to be submitted that has given it one.

        A test keeps to the `branch`, if it has run there. Unfinished campaigns count, and so does
        a sample that was imported after the last campaign.
        """
        results, newest = self.record.results(name), int(self.record.next_campaign_id())
        ended, unfinished = self._database.execute(
            "SELECT ifnull(max(finished_at), 0), count(*) > count(finished_at) FROM campaigns"
            " WHERE name = ?",
            (name,),
        ).fetchone()
        so_far = self._verdicts_so_far(name) if unfinished else {}
        found = {}
        for test, runs in samples.items():
            before = (
                earlier(results, test, newest, branch)[0]
                if branch
                else results.before(test, newest, "", 1)
            )
            given = [(r.campaign, r.branch, r.verdict) for r in before[:1]] + so_far.get(test, [])
            given = [each for each in given if branch and each[1] == branch] or given
            if runs and (not given or (not unfinished and runs[-1].ended_at > ended)):
                found[test] = str(runs[-1].verdict)
            elif given:
                found[test] = max(given)[2].replace("flaky", "passed")
        return found

    def _verdicts_so_far(self, name: str) -> dict[str, list[tuple[int, str, str]]]:
        """For each test, the number, branch and verdict of the unfinished campaigns."""
        query = "SELECT id FROM campaigns WHERE name = ? AND finished_at IS NULL"
        found: dict[str, list[tuple[int, str, str]]] = {}
        for (campaign,) in self._database.execute(query, (name,)).fetchall():
            for test, branch, verdict in self._database.execute(
                "SELECT test, (SELECT json_extract(body, '$.submission.labels.branch') FROM briefs"
                " WHERE campaign = ?1), json_extract(body, '$.verdict') AS verdict FROM rulings"
                " WHERE campaign = ?1 AND verdict IN ('passed', 'flaky', 'failed', 'timeout')",
                (campaign,),
            ):
                found.setdefault(test, []).append((int(campaign), branch or "", verdict))
        return found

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
        # A change has a failure on one side, so the many passes need not be read.
        neighbour = (
            "ifnull((SELECT n.verdict IN ('passed', 'flaky') FROM results AS n"
            " INDEXED BY results_by_branch WHERE n.name = r.name AND n.test = r.test"
            " AND n.branch = r.branch AND {} LIMIT 1), 0)"
        )
        broke = neighbour.format(
            "n.campaign >= ?1 AND n.campaign < r.campaign ORDER BY n.campaign DESC"
        )
        mended = neighbour.format("n.campaign > r.campaign ORDER BY n.campaign")
        rows = self._database.execute(
            "SELECT name, test, sum(verdict = 'flaky') AS retries,"
            f" sum(CASE verdict WHEN 'flaky' THEN 0 ELSE {broke} + {mended} END)"
            " AS changes FROM results AS r INDEXED BY failures"
            " WHERE campaign >= ?1 AND verdict != 'passed' GROUP BY name, test"
            " HAVING retries OR changes >= 3 ORDER BY 2 * retries + changes DESC, name, test"
            " LIMIT ?2",
            (first, _FLAKIEST_SHOWN),
        ).fetchall()
        runs = "SELECT count(*) FROM results WHERE name = ? AND test = ? AND campaign >= ?"
        return [
            FlakyTest(
                name,
                test,
                self._database.execute(runs, (name, test, first)).fetchone()[0],
                retries,
                changes,
            )
            for name, test, retries, changes in rows
        ]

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


def as_recorded(view: CampaignView, record: Record, files: Files) -> CampaignView:
    """With what only the record knows: the trends, and whether the campaign is pruned."""
    if record.is_pruned(view.summary.id):
        view = replace(view, summary=replace(view.summary, pruned=True))
    return with_trends(view, record, files)


@contextmanager
def readable(campaign: str) -> Iterator[None]:
    """Around the loading of a campaign, whose rows may be damaged."""
    try:
        yield
    except (ValueError, KeyError) as error:
        raise ConflictError(
            f"the record of campaign {campaign} cannot be read; only its summary is left"
        ) from error


def artifact_path(record: Record, files: Files, campaign: str, attempt: str, name: str) -> Path:
    """The stored file of one of an attempt's artifacts."""
    result = record.attempt(campaign, attempt).result
    for index, (known, _) in enumerate(result.artifacts if result else ()):
        if known != name:
            continue
        if (path := files.folder(campaign, attempt) / artifact_file(index)).is_file():
            return path
        fate = "has been pruned" if record.is_pruned(campaign) else "is not in the state folder"
        raise NotFoundError(f'artifact "{name}" {fate}')
    raise NotFoundError(f'attempt {attempt} has no artifact "{name}"')


def failed_last_time(state: Path, campaign: Campaign, branch: str) -> set[str]:
    """The tests that `--last-failed` chooses. It makes no state folder where there is none."""
    if not has_database(state):
        return set()
    with open_archive(state) as archive:
        stored = archive.record.history.samples(campaign.name)
        samples = {test.name: stored.get(test.name, []) for test in campaign.tests}
        verdicts = archive.last_verdicts(campaign.name, samples, branch)
    return {test for test, verdict in verdicts.items() if verdict != "passed"}


def _forms(name: str) -> tuple[str, str, str]:
    """A name is stored as it was declared, and may be typed with its accents in the other form."""
    return name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.casefold())


def matches(summary: CampaignSummary, wanted: CampaignFilter) -> bool:
    """`Archive.campaigns`'s rule, for a campaign that the record does not have as finished."""
    text = _folded(wanted.search)
    return (
        (wanted.name is None or summary.name in _forms(wanted.name))
        and (wanted.before is None or int(summary.id) < wanted.before)
        and wanted.result in (None, result_of(summary))
        and wanted.labels.items() <= summary.labels.items()
        and (
            text == summary.id
            or any(text in _folded(each) for each in (summary.name, *summary.labels.values()))
        )
    )


@contextmanager
def open_archive(state: Path) -> Iterator[Archive]:
    """Safe beside a running coordinator."""
    if not has_database(state):
        raise NotFoundError(f"{state}: nothing has been run from this state folder")
    with closing(open_database(state)) as database:
        yield Archive(database)

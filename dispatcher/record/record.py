"""Reads and writes campaigns, attempts and notices. Only the coordinator writes."""

import secrets
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from dispatcher.model.codec import from_json, to_json
from dispatcher.model.errors import LabError, NotFoundError
from dispatcher.model.history import Measure, Sample, TestResult
from dispatcher.model.records import (
    Attempt,
    CampaignRecord,
    CampaignSpec,
    FirstPlan,
    LabFacts,
    TestVerdict,
)
from dispatcher.model.views import CampaignSummary, Notice
from dispatcher.record.database import open_to_read
from dispatcher.record.history import History
from dispatcher.record.pruning import prune
from dispatcher.record.results import Results

NOTICES_A_PAGE = 1000
RecordError = sqlite3.Error
"""What a read can raise."""


@dataclass
class Changes:
    """Writes that go into the record together or not at all. None deletes."""

    campaigns: dict[str, tuple[CampaignRecord, CampaignSummary | None]] = field(
        default_factory=dict
    )
    specs: dict[str, CampaignSpec] = field(default_factory=dict)
    plans: dict[str, FirstPlan] = field(default_factory=dict)
    verdicts: dict[tuple[str, str], TestVerdict | None] = field(default_factory=dict)
    attempts: dict[int, Attempt | None] = field(default_factory=dict)
    samples: list[tuple[str, str, Sample]] = field(default_factory=list)
    forgotten_samples: list[tuple[str, str, float]] = field(default_factory=list)
    """Failures that were a machine's doing: campaign name, test and end."""
    results: dict[tuple[str, int], tuple[list[str], list[TestResult]]] = field(default_factory=dict)
    """By a campaign's name and number: all its tests, and the results of those that have one."""
    totals: Counter[tuple[int, Measure, str]] = field(default_factory=Counter)
    """To add, by hour."""
    notices: list[Notice] = field(default_factory=list)
    facts: LabFacts | None = None
    token: int | None = None

    def __bool__(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True)
class StoredCampaign:
    """Everything on record about one campaign."""

    record: CampaignRecord
    spec: CampaignSpec
    plan: FirstPlan | None
    verdicts: dict[str, TestVerdict]
    attempts: list[Attempt]


class Record:
    """One connection; the caller keeps threads apart."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.history = History(database)

    def commit(self, changes: Changes) -> None:
        """Store the changes, or raise LabError and store none."""
        try:
            with self._database:
                self._write(changes)
        except sqlite3.Error as error:
            full = error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_FULL
            cause = "the disk is full" if full else f"{error}; is the disk full?"
            raise LabError(f"cannot write the record in the state folder: {cause}") from error

    def identity(self) -> str:
        """A random name for this record, made on first use."""
        if (known := self._fact("identity")) is not None:
            return known
        made = secrets.token_hex(8)
        try:
            with self._database:
                self._put_fact("identity", made)
        except sqlite3.Error as error:
            raise LabError(f"cannot write the record in the state folder: {error}") from error
        return made

    def results(self, name: str) -> Results:
        """Those of the campaigns of this name."""
        return Results(self._database, name)

    def facts(self) -> LabFacts:
        """Builds, drains and reservations."""
        return from_json(LabFacts, self._fact("lab") or "{}")

    def last_token(self) -> int:
        """The highest fencing token given out."""
        return int(self._fact("token") or 0)

    def last_notice(self) -> int:
        """The highest notice's number."""
        return int(self._column("SELECT ifnull(max(number), 0) FROM notices")[0])

    def next_campaign_id(self) -> str:
        """Campaigns are numbered from 1, and none is ever deleted."""
        return self._column("SELECT ifnull(max(rowid), 0) + 1 FROM campaigns")[0]

    def campaign_with_key(self, key: str) -> str | None:
        """The campaign that was submitted with this idempotency key."""
        return next(iter(self._column("SELECT id FROM campaigns WHERE key = ?", key)), None)

    def latest_named(self, name: str) -> str | None:
        """The newest campaign of this name."""
        query = "SELECT id FROM campaigns WHERE name = ? ORDER BY number DESC LIMIT 1"
        return next(iter(self._column(query, name)), None)

    def unfinished(self) -> list[str]:
        """Oldest first."""
        return self._column("SELECT id FROM campaigns WHERE finished_at IS NULL ORDER BY rowid")

    def open_attempts(self) -> list[Attempt]:
        """Those that hold a lock or await a result. None may be passed over: it may still run."""
        bodies = self._column("SELECT body FROM attempts WHERE open ORDER BY token")
        try:
            return [from_json(Attempt, body) for body in bodies]
        except ValueError as error:
            raise LabError(
                "record.db in the state folder is damaged, and no longer says which locks are "
                "held; restore it, or make sure that no test runs and use a new state folder"
            ) from error

    def attempt(self, campaign: str, attempt: str) -> Attempt:
        """One of a campaign's attempts, whose id begins with its token."""
        query = "SELECT body FROM attempts WHERE token = ? AND campaign = ?"
        for body in self._column(query, attempt.partition("-")[0], campaign):
            if (found := from_json(Attempt, body)).id == attempt:
                return found
        raise NotFoundError(f'campaign {campaign} has no attempt "{attempt}"')

    def campaign(self, campaign: str) -> StoredCampaign:
        """The whole of one campaign."""
        record = self.campaign_record(campaign)
        (spec,) = self._column("SELECT body FROM briefs WHERE campaign = ?", campaign)
        plans = self._column("SELECT body FROM first_plans WHERE campaign = ?", campaign)
        attempts = self._column(
            "SELECT body FROM attempts WHERE campaign = ? ORDER BY token", campaign
        )
        verdicts = self._database.execute(
            "SELECT test, body FROM rulings WHERE campaign = ?", (campaign,)
        )
        return StoredCampaign(
            record,
            from_json(CampaignSpec, spec),
            from_json(FirstPlan, plans[0]) if plans else None,
            {test: from_json(TestVerdict, body) for test, body in verdicts},
            [from_json(Attempt, body) for body in attempts],
        )

    def campaign_record(self, campaign: str) -> CampaignRecord:
        """A campaign's own state."""
        return from_json(CampaignRecord, self._of_campaign("body", campaign))

    def summary(self, campaign: str) -> CampaignSummary:
        """Of a finished campaign."""
        summary = from_json(CampaignSummary, self._of_campaign("summary", campaign))
        return replace(summary, pruned=True) if self.is_pruned(campaign) else summary

    def summaries(self, limit: int) -> list[CampaignSummary]:
        """Of the campaigns that finished last."""
        query = "SELECT summary FROM campaigns WHERE finished_at NOT NULL"
        bodies = self._column(f"{query} ORDER BY finished_at DESC LIMIT ?", limit)
        return [from_json(CampaignSummary, body) for body in bodies]

    def notices(self, campaign: CampaignRecord | None, after: int) -> list[Notice]:
        """A page of a campaign's notices, with the lab's during its life; or of all."""
        query, values = "SELECT body FROM notices WHERE number > ?", list[object]([after])
        if campaign:
            query += " AND (campaign = ? OR campaign IS NULL AND noted_at BETWEEN ? AND ?)"
            values += [campaign.id, campaign.submitted_at, campaign.finished_at or float("inf")]
        bodies = self._column(f"{query} ORDER BY number LIMIT {NOTICES_A_PAGE}", *values)
        return [from_json(Notice, body) for body in bodies]

    def prune(self, before: float, in_use: Collection[str] = ()) -> list[str]:
        """See `dispatcher.record.pruning`."""
        return prune(self._database, before, in_use)

    def is_pruned(self, campaign: str) -> bool:
        """Whether its build, secrets and commands are gone."""
        return self._of_campaign("pruned", campaign) != "0"

    def _write(self, changes: Changes) -> None:
        run = self._database.execute
        for record, summary in changes.campaigns.values():
            run(
                "INSERT INTO campaigns (id, number, key, finished_at, body, summary)"
                " VALUES (?1, ?1, ?2, ?3, ?4, ?5) ON CONFLICT (id) DO UPDATE SET"
                " finished_at = excluded.finished_at, body = excluded.body,"
                " summary = excluded.summary",
                (
                    record.id,
                    record.key,
                    record.finished_at,
                    to_json(record),
                    summary and to_json(summary),
                ),
            )
        for campaign, spec in changes.specs.items():
            run("INSERT INTO briefs VALUES (?, ?)", (campaign, to_json(spec)))
            name = spec.submission.campaign.name
            run("UPDATE campaigns SET name = ? WHERE id = ?", (name, campaign))
        for (name, number), (tests, results) in changes.results.items():
            self.results(name).replace(number, tests, results)
        for what, value in changes.totals.items():
            run(
                "INSERT INTO totals VALUES (?, ?, ?, ?) ON CONFLICT (hour, measure, name)"
                " DO UPDATE SET value = value + excluded.value",
                (*what, value),
            )
        for campaign, plan in changes.plans.items():
            run("REPLACE INTO first_plans VALUES (?, ?)", (campaign, to_json(plan)))
        for key, verdict in changes.verdicts.items():
            if verdict:
                run("REPLACE INTO rulings VALUES (?, ?, ?)", (*key, to_json(verdict)))
            else:
                run("DELETE FROM rulings WHERE campaign = ? AND test = ?", key)
        for token, attempt in changes.attempts.items():
            if attempt:
                row = (token, attempt.campaign, attempt.open, to_json(attempt))
                run("REPLACE INTO attempts VALUES (?, ?, ?, ?)", row)
            else:
                run("DELETE FROM attempts WHERE token = ?", (token,))
        for name, test, sample in changes.samples:
            self.history.add(name, test, [sample])
        for which in changes.forgotten_samples:
            run("DELETE FROM samples WHERE campaign = ? AND test = ? AND ended_at = ?", which)
        for notice in changes.notices:
            columns = (notice.number, notice.noted_at, notice.campaign, to_json(notice))
            run("INSERT INTO notices VALUES (?, ?, ?, ?)", columns)
        if changes.facts:
            self._put_fact("lab", to_json(changes.facts))
        if changes.token:
            self._put_fact("token", str(changes.token))

    def _of_campaign(self, column: str, campaign: str) -> str:
        for value in self._column(f"SELECT {column} FROM campaigns WHERE id = ?", campaign):
            return value
        raise NotFoundError(f'there is no campaign "{campaign}"')

    def _fact(self, name: str) -> str | None:
        return next(iter(self._column("SELECT body FROM facts WHERE name = ?", name)), None)

    def _put_fact(self, name: str, body: str) -> None:
        self._database.execute("REPLACE INTO facts VALUES (?, ?)", (name, body))

    def _column(self, query: str, *values: object) -> list[str]:
        return [str(value) for (value,) in self._database.execute(query, values)]


@contextmanager
def reading_record(state: Path) -> Iterator[Record]:
    """The record through a connection of its own, so that a long read holds up no hand-over."""
    with closing(open_to_read(state)) as database:
        yield Record(database)

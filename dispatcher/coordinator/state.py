"""The coordinator's working memory. Each change to what must last also goes into `changes`."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal

from dispatcher.coordinator.ledger import Ledger
from dispatcher.coordinator.ports import Ports
from dispatcher.model.grants import Grant, Neighbours
from dispatcher.model.lab import Lab
from dispatcher.model.records import Attempt, TestVerdict
from dispatcher.model.text import printable
from dispatcher.model.views import Notice, Verdict
from dispatcher.policy.campaign_policy import CampaignPolicy, PlanRequest
from dispatcher.record.record import Changes

CONTENDED = "contended"
"""The fault of an attempt whose locks another coordinator took first. It leaves no trace."""
NEIGHBOURS = "neighbours"
"""The one trouble that ends by itself, so no campaign gives up over it."""
_RECENT_NOTICES = 2000


@dataclass
class Tracked:
    """An open attempt, until its closing has reached both the record and Redis."""

    attempt: Attempt
    heard_at: float
    recorded: Attempt | None = None
    """As the record has it. Redis is never ahead of this in what it holds or frees."""
    granted: Grant | None = None
    """As Redis has it."""
    changed: bool = True
    order_at: float = 0
    """When to send its order (again)."""
    launched_at: float | None = None
    """When its first order went out, until there is news of it."""
    silence: str = ""
    """Why there is no contact with it, if there is none."""
    misses: int = 0
    revoked_at: float | None = None
    """Since when Redis is known to allow no renewal."""
    fence_at: float = 0
    unstored: str = ""
    """Why some of its output could not be stored."""
    follows_end: bool = False
    """It was begun in answer to another attempt's end."""


@dataclass
class Station:
    """How a machine has been doing."""

    reachable: bool | None = None
    unreachable: str = ""
    doubt: bool = True
    """It must answer a probe before it is used."""
    probe_at: float = 0
    probing_since: float | None = None
    sick: str = ""
    """Why it is quarantined."""
    check_due: bool = True
    strikes: int = 0
    """Faults since a test last ran there."""
    retry_at: float = 0
    acks: list[str] = field(default_factory=list)


@dataclass
class Run:
    """An unfinished campaign."""

    ledger: Ledger
    agenda: CampaignPolicy
    current: dict[str, str] = field(default_factory=dict)
    """The attempt that each running test is waiting for."""
    lab_faults: defaultdict[str, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    seen: set[str] = field(default_factory=set)
    """Machines that have answered during the campaign, and so may come back."""
    offered: object = None
    """The machines and capacities that the agenda was last told of."""
    stranded_since: float | None = None
    asked: tuple[str, PlanRequest, float] | None = None
    """The tag, request and time of what the scheduler is working on."""
    scheduler_failed: bool = False


class State:
    """One thread at a time may use it."""

    def __init__(self, lab: Lab, ports: Ports) -> None:
        self.lab = lab
        self.ports = ports
        self.now = ports.clock()
        self.changes = Changes()
        self.facts = ports.record.facts()
        self.token = ports.record.last_token()
        self.last_notice = ports.record.last_notice()
        self.recent: deque[Notice] = deque(maxlen=_RECENT_NOTICES)
        self.tracked = {
            attempt.id: Tracked(attempt, self.now, attempt)
            for attempt in ports.record.open_attempts()
        }
        self.stations: defaultdict[str, Station] = defaultdict(Station)
        self.runs: dict[str, Run] = {}
        self.unsaved: dict[str, Ledger] = {}
        """Finished campaigns that the record does not have as such yet."""
        self.neighbours = Neighbours()
        self.awaited: frozenset[str] = frozenset()
        """Neighbours that have not put their locks back since Redis restarted."""
        self.awaited_until = 0.0
        self.evicted: list[tuple[str, str]] = []
        """Dead neighbours' attempts, each with a lock that an operator has forced free."""
        self.rebuilt = False
        self.troubles: dict[str, str] = {}
        """Why nothing may start, by the part at fault."""
        self.troubled_since: dict[str, float] = {}
        self.requests = 0
        self.tick_at = 0.0
        self.closing = False

    @property
    def trouble(self) -> str:
        """Why nothing may start, if so."""
        return "; ".join(self.troubles.values())

    def open(self) -> Iterator[Tracked]:
        """The open attempts, oldest first. They may be changed on the way."""
        return (each for each in list(self.tracked.values()) if each.attempt.open)

    def run_of(self, attempt: Attempt) -> Run | None:
        """The attempt's campaign, if that is unfinished."""
        return self.runs.get(attempt.campaign or "")

    def update(self, tracked: Tracked, **fields: Any) -> None:
        """Change an attempt."""
        tracked.attempt = attempt = replace(tracked.attempt, **fields)
        tracked.changed = True
        contended = attempt.result is not None and attempt.result.fault == CONTENDED
        lasting = attempt.open or (attempt.campaign is not None and not contended)
        self.changes.attempts[attempt.token] = attempt if lasting else None
        if run := self.run_of(attempt):
            (run.ledger.drop_attempt if contended else run.ledger.set_attempt)(attempt)

    def set_ruling(self, ledger: Ledger, test: str, ruling: TestVerdict | None) -> None:
        """Give a test its verdict, or take it back."""
        ledger.set_ruling(test, ruling)
        self.changes.rulings[ledger.id, test] = ruling

    def update_campaign(self, ledger: Ledger, **fields: Any) -> None:
        """Change a campaign's own state."""
        ledger.record = replace(ledger.record, **fields)
        self.changes.campaigns[ledger.id] = (ledger.record, None)

    def set_fact(
        self, table: Literal["builds", "drained", "reservations"], name: str, value: object
    ) -> None:
        """Set or, with None, remove one entry of the lab's facts."""
        entries = {key: old for key, old in getattr(self.facts, table).items() if key != name}
        changed: dict[str, Any] = {table: entries if value is None else {**entries, name: value}}
        self.facts = self.changes.facts = replace(self.facts, **changed)

    def note(
        self,
        kind: Literal["started", "verdict", "plan", "info", "warning", "operator"],
        text: str,
        campaign: str | None = None,
        test: str | None = None,
        verdict: Verdict | None = None,
    ) -> None:
        """Add a notice."""
        self.last_notice += 1
        notice = Notice(self.last_notice, self.now, campaign, kind, printable(text), test, verdict)
        self.recent.append(notice)
        self.changes.notices.append(notice)

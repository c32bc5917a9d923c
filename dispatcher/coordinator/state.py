"""The coordinator's working memory. Each change to what must last also goes into `changes`."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from dispatcher.coordinator.attempt import CONTENDED, OpenAttempt
from dispatcher.coordinator.campaign_state import ActiveCampaign, CampaignState
from dispatcher.coordinator.deadlines import Deadline
from dispatcher.coordinator.hosts import host_of
from dispatcher.coordinator.machine import MachineStatus, Recovery
from dispatcher.coordinator.ports import Ports
from dispatcher.coordinator.usage import Usage
from dispatcher.model.grants import Neighbours
from dispatcher.model.history import Measure
from dispatcher.model.lab import Lab, Machine
from dispatcher.model.observations import Quarantined
from dispatcher.model.records import Attempt, TestVerdict
from dispatcher.model.text import printable
from dispatcher.model.views import Kind, Notice, NoticeKind, Verdict
from dispatcher.record.record import Changes

NEIGHBOURS = "neighbours"
"""The one trouble that ends by itself, so no campaign gives up over it."""
_RECENT_NOTICES = 2000


class Trouble(NamedTuple):
    """Why nothing may start."""

    text: str
    since: float


class _Statuses(dict[str, MachineStatus]):
    def __missing__(self, name: str) -> MachineStatus:
        return self.setdefault(name, MachineStatus(name))


class State:
    """One thread at a time may use it."""

    def __init__(self, lab: Lab, ports: Ports) -> None:
        self.lab = lab
        self.ports = ports
        self.machines = _Statuses()
        self.plan_requests = 0
        self.unit_checks: dict[str, Deadline] = {}
        """When each quarantined unit is next tried."""
        self.refused_lab = ""
        self.closing = False
        self.read_record()

    def read_record(self) -> None:
        """Start from what the record has, as after a restart. Only the machines' statuses stay."""
        ports = self.ports
        self.now = ports.clock()
        self.changes = Changes()
        self.facts = ports.record.facts()
        self.token = ports.record.last_token()
        self.last_notice = ports.record.last_notice()
        self.recent: deque[Notice] = deque(maxlen=_RECENT_NOTICES)
        self.attempts = {
            data.id: OpenAttempt(data, self.now, self.store_attempt, recorded=True)
            for data in ports.record.open_attempts()
        }
        self.campaigns: dict[str, ActiveCampaign] = {}
        self.unsaved: dict[str, CampaignState] = {}
        """Finished campaigns that the record does not have as such yet."""
        self.neighbours = Neighbours()
        """The other coordinators on the same Redis."""
        self.absent_neighbours: frozenset[str] = frozenset()
        """Those that have not put their locks back since Redis restarted."""
        self.neighbours_wait = Deadline()
        self.evictions: list[tuple[str, str]] = []
        """Dead neighbours' attempts, each with a lock that an operator has forced free."""
        self.locks_rebuilt = False
        self.troubles: dict[str, Trouble] = {}
        """By what is at fault: the disk, Redis or the neighbours."""
        self.totals: Counter[tuple[int, Measure, str]] = Counter()
        """Sums by the hour that the record has yet to be given."""
        self.next_totals, self.next_wait_sample = Deadline(0), Deadline(0)
        self.folder_builds: dict[str, str] = {}
        """The campaign that last deployed to each working folder that the lab file names."""
        self.hand_overs: set[str] = set()
        """Attempts that were begun upon another's end, until they are heard to have started."""
        self.next_tick = Deadline(0)
        self.forecast: tuple[object, dict[str, float]] = None, {}
        """Each campaign's time left, and what tells whether that is still current."""

    @property
    def trouble(self) -> str:
        """Why nothing may start, if so."""
        return "; ".join(each.text for each in self.troubles.values())

    def open(self, campaign: str | None = None) -> Iterator[OpenAttempt]:
        """The open attempts, or those of one campaign, oldest first. They may change on the way."""
        return (
            each
            for each in list(self.attempts.values())
            if each.data.open and campaign in (None, each.data.campaign)
        )

    def usage(self) -> Usage:
        """Count every lock."""
        return Usage((each.data for each in self.open()), self.neighbours.grants, self.facts)

    def awaits_an_attempt(self, campaign: CampaignState) -> bool:
        """Whether something of the campaign runs whose result is still expected."""
        attempts = self.open(campaign.id)
        return any(each.is_awaited(self.now) and not each.data.is_serving for each in attempts)

    def suspects_of(self, campaign: str, test: str) -> list[str]:
        """The machines whose cross-checks the test is in."""
        return [
            name for name, each in self.facts.suspects.items() if (campaign, test) in each.tests
        ]

    def is_restarting(self, machine: str) -> bool:
        """Whether it is away for a restart that an attempt expects."""
        return any(a.data.is_restarting and a.data.machine.name == machine for a in self.open())

    def restarting_hosts(self) -> set[str]:
        """Those that an attempt is to restart, or has restarted and is yet to go on with."""
        attempts = (each.data for each in self.open() if each.unresolved and not each.data.given_up)
        return {host_of(each.machine) for each in attempts if each.restarts_left or each.resuming}

    def accepts_new_key(self, machine: Machine) -> bool:
        """Only in a restart that an attempt on this very machine expects, or of `recover`."""
        if machine.new_host_key != "after_reboot":
            return False
        recovering = self.machines[machine.name].recovery in (Recovery.TRYING, Recovery.PAUSED)
        return recovering or self.is_restarting(machine.name)

    def find_campaign(self, campaign: str) -> CampaignState:
        """Finished or not. Raises NotFoundError."""
        in_memory = self.campaigns.get(campaign) or self.unsaved.get(campaign)
        return in_memory or CampaignState(self.ports.record.campaign(campaign))

    def campaign_of(self, attempt: Attempt) -> ActiveCampaign | None:
        """The attempt's campaign, if that is unfinished."""
        return self.campaigns.get(attempt.campaign or "")

    def begin(
        self, kind: Kind, machine: str, resources: Mapping[str, int], **fields: Any
    ) -> Attempt:
        """Make an attempt. `sync` records it, takes its locks and sends its order."""
        self.token = self.changes.token = self.token + 1
        data = Attempt(
            id=f"{self.token}-{self.ports.owner}{self.ports.salt}",
            token=self.token,
            kind=kind,
            machine=self.lab.machines[machine],
            settings=self.lab.settings,
            created_at=self.now,
            holds=fields.pop("holds", {machine: 1, **resources}),
            resources=resources,
            # If a new image wipes the journal, only the boot keeps the job from starting again.
            boots=(self.machines[machine].boot,) if fields.get("reboots") else (),
            **fields,
        )
        self.attempts[data.id] = OpenAttempt(data, self.now, self.store_attempt)
        return data

    def to_blame(self, attempt: Attempt) -> str | None:
        """The campaign to end if work on the attempt raises."""
        return attempt.campaign if attempt.campaign in self.campaigns else None

    def store_attempt(self, attempt: Attempt) -> None:
        """Keep an attempt's new version, in the record and in its campaign."""
        contended = attempt.result is not None and attempt.result.fault == CONTENDED
        lasting = attempt.open or (attempt.campaign is not None and not contended)
        self.changes.attempts[attempt.token] = attempt if lasting else None
        if campaign := self.campaign_of(attempt):
            (campaign.drop_attempt if contended else campaign.set_attempt)(attempt)

    def mark_checked(self, campaign: CampaignState, attempt: Attempt, failure: str) -> Attempt:
        """The health check that a failed attempt waited for is over. Gives its new version."""
        if still_open := self.attempts.get(attempt.id):
            return still_open.checked(failure)
        latest = next(each for each in campaign.attempts(attempt.test) if each.id == attempt.id)
        return OpenAttempt(latest, self.now, self.store_attempt, recorded=True).checked(failure)

    def set_verdict(self, campaign: CampaignState, test: str, verdict: TestVerdict | None) -> None:
        """Give a test its verdict, or take it back."""
        campaign.set_verdict(test, verdict)
        self.changes.verdicts[campaign.id, test] = verdict

    def update_campaign(self, campaign: CampaignState, **fields: Any) -> None:
        """Change a campaign's own state."""
        campaign.record = replace(campaign.record, **fields)
        self.changes.campaigns[campaign.id] = (campaign.record, None)

    def set_fact(
        self,
        table: Literal["builds", "drained", "reservations", "suspects", "broken_units"],
        name: str,
        value: object,
    ) -> None:
        """Set or, with None, remove one entry of the lab's facts."""
        if value is None and name not in getattr(self.facts, table):
            return
        entries = {key: old for key, old in getattr(self.facts, table).items() if key != name}
        changed: dict[str, Any] = {table: entries if value is None else {**entries, name: value}}
        self.facts = self.changes.facts = replace(self.facts, **changed)

    def note_quarantine(self, name: str, reason: str) -> None:
        """Tell of a machine or unit that has just been quarantined."""
        self.note("warning", f"{name} is quarantined: {reason}")
        self.ports.observe(Quarantined(name, printable(reason)))

    def note(
        self,
        kind: NoticeKind,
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

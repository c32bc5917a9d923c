"""One campaign's part of the record, indexed so that no event costs more in a larger campaign."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

from dispatcher.coordinator.deadlines import Deadline
from dispatcher.model.records import Attempt, TestVerdict
from dispatcher.model.views import Verdict
from dispatcher.policy.campaign_policy import CampaignPolicy, PlanRequest
from dispatcher.record.record import StoredCampaign


class CampaignState:
    """Changed only through `State`, which also writes each change to the record."""

    def __init__(self, stored: StoredCampaign) -> None:
        self.record = stored.record
        self.spec = stored.spec
        self.plan = stored.plan
        self.definition = stored.spec.submission.campaign
        self.name = self.definition.name
        self.tests = {test.name: test for test in self.definition.tests}
        self.successors: defaultdict[str, list[str]] = defaultdict(list)
        self.verdicts: dict[str, TestVerdict] = {}
        self.counts: Counter[Verdict] = Counter()
        self.demand: Counter[str] = Counter()
        """For each resource, the tests without a verdict that need it."""
        self._attempts: dict[str | None, dict[str, Attempt]] = {}
        self.first_start: float | None = None
        self.last_end: float | None = None
        self.progress_at = stored.record.submitted_at
        for test in self.definition.tests:
            self.demand.update(test.resources.keys())
            for predecessor in test.after:
                self.successors[predecessor].append(test.name)
        for name, given in stored.verdicts.items():
            self.set_verdict(name, given)
        for attempt in stored.attempts:
            self.set_attempt(attempt)

    @property
    def id(self) -> str:
        """The campaign's id."""
        return self.record.id

    @property
    def decided(self) -> bool:
        """Whether every test has its verdict."""
        return len(self.verdicts) == len(self.tests)

    def undecided(self) -> list[str]:
        """The tests that wait or run."""
        return [name for name in self.tests if name not in self.verdicts]

    def not_passed(self) -> list[str]:
        """The tests that have a verdict, and have not passed."""
        return [n for n, given in self.verdicts.items() if given.verdict not in ("passed", "flaky")]

    def attempts(self, test: str | None) -> list[Attempt]:
        """A test's attempts, oldest first; for None, the deploys."""
        return list(self._attempts.get(test, {}).values())

    def failures(self, test: str) -> int:
        """How often the test itself has failed. The lab's faults don't count."""
        results = (attempt.result for attempt in self.attempts(test))
        return sum(1 for result in results if result and result.outcome in ("failed", "timeout"))

    def set_verdict(self, test: str, given: TestVerdict | None) -> None:
        """Give a test its verdict, or take it back."""
        resources = self.tests[test].resources.keys()
        if old := self.verdicts.pop(test, None):
            self.counts[old.verdict] -= 1
            self.demand.update(resources)
        if given:
            self.verdicts[test] = given
            self.counts[given.verdict] += 1
            self.demand.subtract(resources)

    def set_attempt(self, attempt: Attempt) -> None:
        """Add an attempt, or its new state."""
        self._attempts.setdefault(attempt.test, {})[attempt.id] = attempt
        self.progress_at = max(self.progress_at, attempt.ended_at or attempt.started_at or 0)
        if attempt.test is not None and attempt.started_at is not None:
            self.first_start = min(attempt.started_at, self.first_start or attempt.started_at)
            self.last_end = max(attempt.ended_at or attempt.started_at, self.last_end or 0)

    def drop_attempt(self, attempt: Attempt) -> None:
        """Forget an attempt that never got its locks."""
        self._attempts.get(attempt.test, {}).pop(attempt.id, None)


class PendingPlan(NamedTuple):
    """What the scheduler is working on."""

    tag: str
    request: PlanRequest
    timeout: Deadline


class ActiveCampaign(CampaignState):
    """An unfinished campaign, with what only a running coordinator needs to know of it."""

    policy: CampaignPolicy
    """Made, and made anew after a change that it cannot follow, by `planning.make_policy`."""

    def __init__(self, stored: StoredCampaign) -> None:
        super().__init__(stored)
        self.running: dict[str, str] = {}
        """The attempt that each running test is waiting for."""
        self.lab_faults: defaultdict[str, Fraction] = defaultdict(Fraction)
        self.answered: set[str] = set()
        """Machines that have answered during the campaign, and so may come back."""
        self.lab_wait = Deadline()
        """Set while it has nothing left but tests that the lab cannot run."""
        self.pending_plan: PendingPlan | None = None
        self.scheduler_failed = False

    def test_started(self, test: str, attempt: Attempt, at: float) -> None:
        """The test now waits for this attempt."""
        self.running[test] = attempt.id
        self.policy.started(test, attempt.machine.name, at)

    def test_returned(self, test: str, now: float) -> None:
        """The test waits for a start again, if it was running."""
        if self.running.pop(test, None):
            self.policy.returned(test, now)

"""One campaign's part of the record, indexed so that no event costs more in a larger campaign."""

from collections import Counter, defaultdict

from dispatcher.model.records import Attempt, TestVerdict
from dispatcher.model.views import Verdict
from dispatcher.record.record import StoredCampaign


class Ledger:
    """Changed only through `State`, which also writes each change to the record."""

    def __init__(self, stored: StoredCampaign) -> None:
        self.record = stored.record
        self.brief = stored.brief
        self.plan = stored.plan
        self.campaign = stored.brief.submission.campaign
        self.tests = {test.name: test for test in self.campaign.tests}
        self.successors: defaultdict[str, list[str]] = defaultdict(list)
        self.rulings: dict[str, TestVerdict] = {}
        self.verdicts: Counter[Verdict] = Counter()
        self.demand: Counter[str] = Counter()
        """For each resource, the tests without a verdict that need it."""
        self._attempts: dict[str | None, dict[str, Attempt]] = {}
        self.first_start: float | None = None
        self.last_end: float | None = None
        self.progress_at = stored.record.submitted_at
        for test in self.campaign.tests:
            self.demand.update(test.resources.keys())
            for predecessor in test.after:
                self.successors[predecessor].append(test.name)
        for name, ruling in stored.rulings.items():
            self.set_ruling(name, ruling)
        for attempt in stored.attempts:
            self.set_attempt(attempt)

    @property
    def id(self) -> str:
        """The campaign's id."""
        return self.record.id

    @property
    def decided(self) -> bool:
        """Whether every test has its verdict."""
        return len(self.rulings) == len(self.tests)

    def undecided(self) -> list[str]:
        """The tests that wait or run."""
        return [name for name in self.tests if name not in self.rulings]

    def not_passed(self) -> list[str]:
        """The tests that have a verdict, and have not passed."""
        return [
            n for n, ruling in self.rulings.items() if ruling.verdict not in ("passed", "flaky")
        ]

    def attempts(self, test: str | None) -> list[Attempt]:
        """A test's attempts, oldest first; for None, the deploys."""
        return list(self._attempts.get(test, {}).values())

    def failures(self, test: str) -> int:
        """How often the test itself has failed. The lab's faults don't count."""
        results = (attempt.result for attempt in self.attempts(test))
        return sum(1 for result in results if result and result.outcome in ("failed", "timeout"))

    def set_ruling(self, test: str, ruling: TestVerdict | None) -> None:
        """Give a test its verdict, or take it back."""
        resources = self.tests[test].resources.keys()
        if old := self.rulings.pop(test, None):
            self.verdicts[old.verdict] -= 1
            self.demand.update(resources)
        if ruling:
            self.rulings[test] = ruling
            self.verdicts[ruling.verdict] += 1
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

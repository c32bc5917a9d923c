"""One campaign's part of the record, indexed so that no event costs more in a larger campaign."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from fractions import Fraction
from statistics import median
from typing import Any, NamedTuple, TypeVar

from dispatcher.coordinator.deadlines import Deadline
from dispatcher.model.campaign import Role, Test
from dispatcher.model.lab import Lab
from dispatcher.model.records import Attempt, TestVerdict
from dispatcher.model.views import Verdict
from dispatcher.policy.campaign_policy import CampaignPolicy, PlanRequest
from dispatcher.policy.cutoff import Cutoff
from dispatcher.record.record import StoredCampaign

T = TypeVar("T", Test, Role)
_GUESSED_DEPLOY_SECONDS = 10.0


class CampaignState:
    """Changed only through `State`, which also writes each change to the record."""

    def __init__(self, stored: StoredCampaign) -> None:
        self.record = stored.record
        self.spec = stored.spec
        self.plan = stored.plan
        self.definition = stored.spec.submission.campaign
        self.name = self.definition.name
        self.name_machines_anew()
        self.successors: defaultdict[str, list[str]] = defaultdict(list)
        self.verdicts: dict[str, TestVerdict] = {}
        self.counts: Counter[Verdict] = Counter()
        self.over_budget = 0
        self.demand: Counter[str] = Counter()
        """For each resource, the tests without a verdict that need it."""
        self._attempts: dict[str | None, dict[str, Attempt]] = {}
        self._parts: dict[str, dict[str, Attempt]] = {}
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

    @property
    def halted(self) -> bool:
        """Whether a cancel or --fail-fast has ended all but its teardown."""
        return bool(self.record.cancelled_by or self.counts["cancelled"])

    def undecided(self) -> list[str]:
        """The tests that wait or run."""
        return [name for name in self.tests if name not in self.verdicts]

    def not_passed(self) -> list[str]:
        """The tests that have a verdict, and have not passed."""
        return [n for n, given in self.verdicts.items() if not given.passed]

    def attempts(self, test: str | None) -> list[Attempt]:
        """A test's attempts, oldest first; for None, the deploys and services."""
        return list(self._attempts.get(test, {}).values())

    def parts_of(self, attempt: Attempt) -> list[Attempt]:
        """All the parts of an attempt with peers, the test's own first."""
        return list(self._parts.get(attempt.main_id, {}).values())

    def valid_attempts(self, test: str) -> list[Attempt]:
        """Those since it last had to start over."""
        void = self.record.void_through.get(test, 0)
        return [attempt for attempt in self.attempts(test) if attempt.token > void]

    def used_tries(self, test: str) -> list[Attempt]:
        """The test's own failures. The lab's faults and cross-checks don't count."""
        return [each for each in self.valid_attempts(test) if each.failed and not each.cross_check]

    def runs(self, test: str) -> list[Attempt]:
        """The attempts in which it came to an end of its own."""
        attempts = self.valid_attempts(test)
        return [each for each in attempts if each.failed or each.outcome in ("passed", "skipped")]

    def is_known_issue(self, test: str) -> bool:
        """Whether it has failed as its author expects. A timeout is never expected."""
        given = self.verdicts.get(test)
        return bool(given and given.verdict == "failed" and self.tests[test].known_issue)

    def was_skipped(self, test: str) -> bool:
        """Whether it did not run because of a test before it."""
        given = self.verdicts.get(test)
        if given is None or given.over_budget:
            return False
        return given.verdict == "skipped" and given.attempt is None

    def name_machines_anew(self) -> None:
        """Tests that name a machine follow it when it is renamed."""
        self.tests = {test.name: test for test in self.definition.tests}
        if new := self.record.new_names:

            def renamed(part: T) -> T:
                return replace(part, machines=tuple(new.get(name, name) for name in part.machines))

            for name, test in self.tests.items():
                peers = {role: renamed(each) for role, each in test.peers.items()}
                self.tests[name] = replace(renamed(test), peers=peers)

    def set_verdict(self, test: str, given: TestVerdict | None) -> None:
        """Give a test its verdict, or take it back."""
        resources = self.tests[test].resources.keys()
        if old := self.verdicts.pop(test, None):
            self.counts[old.verdict] -= 1
            self.over_budget -= old.over_budget
            self.demand.update(resources)
        if given:
            self.verdicts[test] = given
            self.counts[given.verdict] += 1
            self.over_budget += given.over_budget
            self.demand.subtract(resources)

    def set_attempt(self, attempt: Attempt) -> None:
        """Add an attempt, or its new state."""
        if attempt.role:
            self._parts.setdefault(attempt.main_id, {})[attempt.id] = attempt
        if attempt.kind != "peer":
            self._attempts.setdefault(attempt.test, {})[attempt.id] = attempt
        self.progress_at = max(self.progress_at, attempt.ended_at or attempt.started_at or 0)
        if attempt.test is not None and attempt.started_at is not None:
            self.first_start = min(attempt.started_at, self.first_start or attempt.started_at)
            self.last_end = max(attempt.ended_at or attempt.started_at, self.last_end or 0)

    def drop_attempt(self, attempt: Attempt) -> None:
        """Forget an attempt that never got its locks."""
        self._attempts.get(attempt.test, {}).pop(attempt.id, None)
        self._parts.pop(attempt.main_id, None)


class PendingPlan(NamedTuple):
    """What the scheduler is working on."""

    tag: str
    request: PlanRequest
    timeout: Deadline


class PendingChecks:
    """The health checks, of machines and units, that a failed attempt's verdict waits for."""

    def __init__(self, attempt: Attempt, owed: set[str], deadline: Deadline) -> None:
        self.attempt = attempt
        self.owed = owed
        self.deadline = deadline
        self._unasked = sorted(owed)

    def take_unasked(self) -> list[str]:
        """Each is given once."""
        unasked, self._unasked = self._unasked, []
        return unasked


class Restriction(NamedTuple):
    """Where a test may start: on these machines, or with None on any that fits."""

    machines: tuple[str, ...] | None
    first: bool = False


class ActiveCampaign(CampaignState):
    """An unfinished campaign, with what only a running coordinator needs to know of it."""

    policy: CampaignPolicy
    """Made, and made anew after a change that it cannot follow, by `planning.make_policy`."""
    time_left: Callable[[], float]
    """The expected seconds until its end. It comes with the policy."""

    def __init__(self, stored: StoredCampaign) -> None:
        super().__init__(stored)
        self.running: dict[str, str] = {}
        """The attempt that each running test is waiting for."""
        self.lab_faults: defaultdict[str, Fraction] = defaultdict(Fraction)
        self.unchecked: dict[str, PendingChecks] = {}
        """Tests whose last attempt has failed, and whose verdict waits for a health check."""
        self.retried: set[str] = set()
        """Tests that have had an attempt, and may get another."""
        self.cross_check_failed = False
        self.restrictions: dict[str, Restriction] = {}
        """What the policy has been told, by test."""
        self.group_restrictions: dict[str, Restriction] = {}
        self.groups: dict[str, list[str]] = {}
        for test in self.tests.values():
            if test.group:
                self.groups.setdefault(test.group, []).append(test.name)
        self.teardowns = [name for name, test in self.tests.items() if test.always]
        self.before_teardowns = self._ancestors_of(self.teardowns)
        self._ancestors: dict[str, set[str]] = {}
        deploy = self.definition.deploy
        self.has_service = bool(deploy and (deploy.service or deploy.ready))
        self.ready_machines: set[str] = set()
        """Where `ready` has succeeded, for a deploy that has no service to keep up."""
        self.service_deaths: Counter[str] = Counter()
        self.cutoff: Cutoff | None = None
        self.lab_wait = Deadline()
        """Set while it has nothing left but tests that the lab cannot run."""
        self.pending_plan: PendingPlan | None = None
        self.scheduler_failed = False

    @property
    def has_a_pass(self) -> bool:
        """Whether the build is known to pass a test."""
        return self.counts["passed"] + self.counts["flaky"] > 0

    @property
    def deploy_seconds(self) -> float | None:
        """What a deploy is expected to take: as in this run, or else as in earlier ones."""
        if not self.spec.build:
            return None
        if self.record.deploys:
            return median(self.record.deploys.values())
        return self.spec.deploy_seconds or _GUESSED_DEPLOY_SECONDS

    def watch_budget(self) -> None:
        """Look at every test anew, as some may have had their verdicts taken back."""
        if self.spec.submission.budget is not None:
            after = {name: test.after for name, test in self.tests.items()}
            self.cutoff = Cutoff(after, set(self.teardowns), self.spec.estimates)

    def under_way(self) -> Collection[str]:
        """The tests that run, or whose last run is still being judged."""
        return ChainMap[str, Any](self.running, self.unchecked)

    def ancestors(self, test: str) -> set[str]:
        """The tests that it comes after, directly or not."""
        if test not in self._ancestors:
            self._ancestors[test] = self._ancestors_of([test])
        return self._ancestors[test]

    def waits_for(self, test: Test) -> list[str]:
        """The tests before it that have no verdict; for a teardown, also the indirect ones."""
        direct = [name for name in test.after if name not in self.verdicts]
        return direct or (
            sorted(self.ancestors(test.name) - self.verdicts.keys()) if test.always else []
        )

    def any_begun(self, tests: Iterable[str]) -> bool:
        """Whether one of the tests has started, or may yet turn out to have."""
        return any(
            a.started_at or not a.result for test in tests for a in self.valid_attempts(test)
        )

    def owes_teardown(self, teardown: str) -> bool:
        """Whether a test before it has begun. One that had to start over counts until it runs."""
        before, own = self.ancestors(teardown), self.attempts(teardown)
        last = max((a.token for a in own if a.failed or a.outcome == "passed"), default=0)
        since = (a for test in before for a in self.attempts(test) if a.token > last)
        return self.any_begun(before) or any(a.started_at or not a.result for a in since)

    def any_started(self, tests: Iterable[str]) -> bool:
        """Whether one of the tests has started, or was lost with no word on that."""
        return any(a.started_at or a.lost for test in tests for a in self.attempts(test))

    def teardown_has_begun(self, test: str) -> bool:
        """Whether what the test needs may have been taken down already."""
        after = [name for name in self.teardowns if test in self.ancestors(name)]
        return self.any_begun(after)

    def machines_of_group(self, group: str, lab: Lab) -> list[str]:
        """Those that can run all its tests."""
        choices = [set(self.tests[name].eligible(lab)) for name in self.groups[group]]
        return [name for name in lab.machines if all(name in each for each in choices)]

    def await_check(self, attempt: Attempt, now: float) -> None:
        """The machine has as long as the lab is waited for, beyond a cleanup and a check."""
        assert attempt.test is not None
        settings = attempt.settings
        allowed = settings.lab_wait + settings.lease + 2 * (settings.hook_timeout + settings.grace)
        machines = {a.machine.name for a in self.parts_of(attempt) or [attempt] if a.machine.health}
        owed = {*machines, *attempt.units_with("health")} or {attempt.machine.name}
        self.unchecked[attempt.test] = PendingChecks(attempt, owed, Deadline(now + allowed))
        self.retried.add(attempt.test)

    def restrict(self, test: str, restriction: Restriction) -> None:
        """Tell the policy, if that is news to it."""
        if (
            test not in self.verdicts
            and self.restrictions.get(test, Restriction(None)) != restriction
        ):
            self.restrictions[test] = restriction
            self.policy.restrict(test, *restriction)

    def test_started(self, test: str, attempt: Attempt, at: float) -> None:
        """The test now waits for this attempt."""
        self.running[test] = attempt.id
        peers = [part.machine.name for part in self.parts_of(attempt)[1:]]
        self.policy.started(test, attempt.machine.name, at, peers)

    def test_returned(self, test: str, now: float) -> None:
        """The test waits for a start again, if it was running."""
        if self.running.pop(test, None):
            self.policy.returned(test, now)
            self.retried.add(test)

    def _ancestors_of(self, tests: list[str]) -> set[str]:
        found: set[str] = set()
        pending = list(tests)
        while pending:
            new = set(self.tests[pending.pop()].after) - found
            found |= new
            pending += new
        return found

"""A stand-in for the coordinator, in virtual time, that checks every action of the policy."""

import heapq
import itertools
from collections import Counter
from dataclasses import dataclass, field

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decide import LabSnapshot, Start, decide
from scheduler import Machine, Problem, Resource, Test, check
from scheduler.quick import quick_plan


def random_tests(rng, count, machines, capacities):
    """Tests with every feature: pins, several units, `after`, priorities, no length."""
    tests = []
    for number in range(count):
        used = rng.sample(sorted(capacities), rng.choice([0, rng.randint(0, len(capacities))]))
        pins = rng.sample(machines, rng.choice([0, 0, rng.randint(1, len(machines))]))
        earlier = rng.sample(tests, min(len(tests), rng.choice([0, 0, 0, 1, 2])))
        tests.append(
            Test(
                f"t{number}",
                rng.choice([0, 1, *(rng.uniform(1, 60) for _ in range(6))]),
                tuple(pins),
                {name: rng.randint(1, capacities[name]) for name in used},
                tuple(test.name for test in earlier),
                rng.choice([0, 0, 0, 1, 2]),
            )
        )
    return tests


@dataclass
class Campaign:
    policy: CampaignPolicy
    tests: dict
    deploy: float | None
    waiting: set
    passed: set = field(default_factory=set)
    starts: dict = field(default_factory=dict)
    ended: float | None = None


class VirtualLab:
    """`length(test)` gives an attempt's true duration, and `verdict(test)` its end."""

    def __init__(self, machines, capacities=None, *, answer_after=0.5):
        self.machines = list(machines)
        self.capacities = dict(capacities or {})
        self.length = lambda test: test.duration
        self.verdict = lambda test: "finished"
        self.now = 0.0
        self.down = set()
        self.reserved = set()
        self.campaigns = {}
        self.builds = dict.fromkeys(machines)
        self.busy = {}
        self.deploys = []
        self.requests = []
        self._answer_after = answer_after
        self._events = []
        self._serial = itertools.count()

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self._serial), action))

    def submit(self, name, tests, *, priority=0, deploy=None):
        problem = Problem(
            tuple(tests),
            tuple(map(Machine, self.machines)),
            tuple(Resource(*item) for item in self.capacities.items()),
        )
        policy = CampaignPolicy(name, problem, priority=priority, submitted=self.now)
        policy.set_deploy_cost(deploy)
        by_name = {test.name: test for test in tests}
        self.campaigns[name] = campaign = Campaign(policy, by_name, deploy, set(by_name))
        return campaign

    def run(self, until=float("inf")):
        """Until nothing more happens, or the next event is later than `until`."""
        self._react()
        while self._events and self._events[0][0] <= until:
            self.now = self._events[0][0]
            while self._events and self._events[0][0] == self.now:
                heapq.heappop(self._events)[2]()
            self._react()
            assert len(self.deploys) < 5000, "deploys without end"

    def _react(self):
        usable = [name for name in self.machines if name not in self.down]
        units = {name: 0 if name in self.reserved else n for name, n in self.capacities.items()}
        live = [campaign for campaign in self.campaigns.values() if campaign.ended is None]
        for campaign in live:
            campaign.policy.set_lab(usable, units, self.now)
        builds = {name: self.builds[name] for name in usable}
        idle = {name: build for name, build in builds.items() if name not in self.busy}
        snapshot = LabSnapshot(self.now, idle, self._free(), builds)
        for action in decide([campaign.policy for campaign in live], snapshot):
            assert action.machine in usable
            assert action.machine not in self.busy
            (self._start if isinstance(action, Start) else self._deploy)(action)
        for campaign in live:
            assert 0 <= campaign.policy.remaining(self.now) < float("inf")
            if request := campaign.policy.replan_request(self.now):
                self._answer(campaign.policy, request)
            if not self.busy:
                stalled = [name for name in campaign.waiting if self._could_run(campaign, name)]
                assert not stalled, "the lab is idle although a test could start"

    def _free(self):
        held = sum(map(Counter, self.busy.values()), Counter())
        return {
            name: 0 if name in self.reserved else units - held[name]
            for name, units in self.capacities.items()
        }

    def _could_run(self, campaign, name):
        test, free = campaign.tests[name], self._free()
        return (
            campaign.passed.issuperset(test.after)
            and not self.down.issuperset(test.machines or self.machines)
            and all(units <= free[resource] for resource, units in test.resources.items())
        )

    def _start(self, action):
        campaign = self.campaigns[action.campaign]
        test = campaign.tests[action.test]
        assert self._could_run(campaign, test.name)
        assert action.machine in (test.machines or self.machines)
        assert campaign.deploy is None or self.builds[action.machine] == action.campaign
        campaign.waiting.remove(test.name)
        campaign.starts[test.name] = self.now
        self.busy[action.machine] = test.resources
        campaign.policy.started(test.name, action.machine, self.now)
        self.at(self.now + self.length(test), lambda: self._end(campaign, test, action.machine))

    def _end(self, campaign, test, machine):
        del self.busy[machine]
        verdict = self.verdict(test)
        getattr(campaign.policy, verdict)(test.name, self.now)
        if verdict == "finished":
            campaign.passed.add(test.name)
        elif verdict == "returned":
            campaign.waiting.add(test.name)
        else:
            self._skip_successors(campaign, test.name)
        if not campaign.waiting and not campaign.policy.backlog.running:
            campaign.ended = self.now

    def _skip_successors(self, campaign, failed):
        for name, test in campaign.tests.items():
            if name in campaign.waiting and failed in test.after:
                campaign.waiting.remove(name)
                campaign.policy.dropped(name, self.now)
                self._skip_successors(campaign, name)

    def _deploy(self, action):
        assert self.builds[action.machine] != action.campaign
        self.builds[action.machine] = action.campaign
        self.busy[action.machine] = {}
        self.deploys.append((self.now, action.campaign, action.machine))
        seconds = self.campaigns[action.campaign].deploy
        self.at(self.now + seconds, lambda: self.busy.pop(action.machine))

    def _answer(self, policy, request):
        self.requests.append(request)
        plan = quick_plan(request.problem)
        assert check(request.problem, plan) == []
        self.at(self.now + self._answer_after, lambda: policy.adopt(request, plan, self.now))

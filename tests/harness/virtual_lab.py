"""A stand-in for the coordinator, in virtual time, that checks every action of the policy."""

import heapq
import itertools
from collections import Counter
from dataclasses import dataclass, field, replace

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decide import LabSnapshot, Start, decide
from scheduler import Machine, Problem, Resource, Role, Test, check
from scheduler.quick import quick_plan
from scheduler.validation import obstacles


def alike(count, duration=10, prefix="t", **fields):
    return [Test(f"{prefix}{number}", duration, **fields) for number in range(count)]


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


def with_peers_and_groups(rng, problem):
    """Adds peers and groups where the lab allows. A pin that clashes with wiring is dropped."""
    names = [machine.name for machine in problem.machines]

    def some_machines():
        return tuple(rng.sample(names, rng.choice([0, rng.randint(1, len(names))])))

    def runs(*tests):
        return not obstacles(replace(problem, tests=tests))

    tests = []
    for test in problem.tests:
        roles = rng.sample(["callee", "observer"], rng.randint(0, 2))
        peers = {name: Role(some_machines(), rng.choice([1, 1, 2])) for name in roles}
        changed = replace(test, peers=peers, group=rng.choice([None, None, None, "g", "h"]))
        choice = (changed, test, replace(test, machines=()))
        tests.append(next(each for each in choice if runs(*tests, each)))
    return replace(problem, tests=tuple(tests))


def can_fill(roles, machines):
    """By brute force, so that it shares no fault with the product's matching."""
    if not roles:
        return True
    suitable = [name for name in machines if name in (roles[0].machines or machines)]
    return any(
        can_fill(roles[1:], [name for name in machines if name not in chosen])
        for chosen in itertools.combinations(suitable, roles[0].count)
    )


@dataclass
class Campaign:
    policy: CampaignPolicy
    tests: dict
    deploy: float | None
    waiting: set
    done: set = field(default_factory=set)
    starts: dict = field(default_factory=dict)
    ended: float | None = None
    machine_of: dict = field(default_factory=dict)
    group_machines: dict = field(default_factory=dict)
    restrictions: dict = field(default_factory=dict)

    def restrict(self, test, machines, first=False):
        self.restrictions[test] = machines
        self.policy.restrict(test, machines, first)


class VirtualLab:
    """`length(test)` gives an attempt's true duration, and `verdict(test)` its end.

    Tests named in `always` are not dropped with their predecessors.
    """

    def __init__(self, machines, capacities=None, *, answer_after=0.5):
        self.machines = list(machines)
        self.capacities = dict(capacities or {})
        self.wiring = {}
        self.always = set()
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

    def problem(self, tests):
        return Problem(
            tuple(tests),
            tuple(map(Machine, self.machines)),
            tuple(
                Resource(name, units, machines=self.wiring.get(name, ()))
                for name, units in self.capacities.items()
            ),
        )

    def submit(self, name, tests, *, priority=0, deploy=None):
        policy = CampaignPolicy(name, self.problem(tests), priority=priority, submitted=self.now)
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
            (self._start if isinstance(action, Start) else self._deploy)(action)
        for campaign in live:
            assert 0 <= campaign.policy.remaining(self.now) < float("inf")
            if request := campaign.policy.replan_request(self.now):
                self._answer(campaign.policy, request)
            if not self.busy:
                stalled = [
                    name
                    for name in campaign.waiting
                    if any(self._could_run(campaign, name, machine) for machine in usable)
                ]
                assert not stalled, "the lab is idle although a test could start"

    def _free(self):
        held = sum(map(Counter, self.busy.values()), Counter())
        return {
            name: 0 if name in self.reserved else units - held[name]
            for name, units in self.capacities.items()
        }

    def _could_run(self, campaign, name, machine):
        test, free = campaign.tests[name], self._free()
        return (
            campaign.done.issuperset(test.after)
            and self._suits(
                test, machine, [each for each in self.machines if each not in self.down]
            )
            and (campaign.restrictions.get(name) is None or machine in campaign.restrictions[name])
            and self._suits_group(campaign, test.group, machine)
            and all(units <= free[resource] for resource, units in test.resources.items())
        )

    def _suits(self, test, machine, machines):
        return (
            machine in (test.machines or machines)
            and all(machine in (self.wiring.get(name) or machines) for name in test.resources)
            and can_fill([*test.peers.values()], [name for name in machines if name != machine])
        )

    def _suits_group(self, campaign, group, machine):
        if group is None or group in campaign.group_machines:
            return campaign.group_machines.get(group, machine) == machine
        return all(
            self._suits(test, machine, self.machines)
            and machine in (campaign.restrictions.get(name) or self.machines)
            for name, test in campaign.tests.items()
            if test.group == group
        )

    def _take(self, machine):
        assert machine not in self.down
        assert machine not in self.busy
        self.busy[machine] = {}

    def _start(self, action):
        campaign = self.campaigns[action.campaign]
        test = campaign.tests[action.test]
        assert self._could_run(campaign, test.name, action.machine)
        assert action.peers.keys() == test.peers.keys()
        for name, role in test.peers.items():
            assert len(action.peers[name]) == role.count
            assert set(action.peers[name]) <= set(role.machines or self.machines)
        machines = [action.machine, *itertools.chain(*action.peers.values())]
        for machine in machines:
            self._take(machine)
            assert campaign.deploy is None or self.builds[machine] == action.campaign
        if test.group is not None:
            campaign.group_machines[test.group] = action.machine
        campaign.machine_of[test.name] = action.machine
        campaign.waiting.remove(test.name)
        campaign.starts[test.name] = self.now
        self.busy[action.machine] = test.resources
        campaign.policy.started(test.name, action.machine, self.now, machines[1:])
        self.at(self.now + self.length(test), lambda: self._end(campaign, test, machines))

    def _end(self, campaign, test, machines):
        for machine in machines:
            del self.busy[machine]
        verdict = self.verdict(test)
        getattr(campaign.policy, verdict)(test.name, self.now)
        (campaign.waiting if verdict == "returned" else campaign.done).add(test.name)
        if verdict == "dropped":
            self._skip_successors(campaign, test.name)
        if not campaign.waiting and not campaign.policy.backlog.running:
            campaign.ended = self.now

    def _skip_successors(self, campaign, failed):
        for name, test in campaign.tests.items():
            if name in campaign.waiting and failed in test.after and name not in self.always:
                campaign.waiting.remove(name)
                campaign.done.add(name)
                campaign.policy.dropped(name, self.now)
                self._skip_successors(campaign, name)

    def _deploy(self, action):
        assert self.builds[action.machine] != action.campaign
        self.builds[action.machine] = action.campaign
        self._take(action.machine)
        self.deploys.append((self.now, action.campaign, action.machine))
        seconds = self.campaigns[action.campaign].deploy
        self.at(self.now + seconds, lambda: self.busy.pop(action.machine))

    def _answer(self, policy, request):
        self.requests.append(request)
        plan = quick_plan(request.problem)
        assert check(request.problem, plan) == []
        self.at(self.now + self._answer_after, lambda: policy.adopt(request, plan, self.now))

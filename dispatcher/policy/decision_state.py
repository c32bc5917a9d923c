"""One decision's working copy of the lab: what is still free, claimed, or busy until when."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dispatcher.policy.lab_snapshot import Deploy, LabSnapshot, Start
from dispatcher.policy.placement import Placement
from scheduler.problem import Test


@dataclass(frozen=True, slots=True)
class Claim:
    """Units of a resource that a waiting test will need in `until` seconds."""

    resource: str
    units: int
    until: float


class DecisionState:
    """Times are seconds from now. Only a test that ends in time may use what is claimed."""

    def __init__(self, snapshot: LabSnapshot, deploy_costs: Mapping[str | None, float]) -> None:
        self.now = snapshot.now
        self.idle = dict(snapshot.idle)
        self.free = dict(snapshot.free)
        self.builds = dict(snapshot.builds)
        self.shared = False
        """Whether several campaigns have waiting tests."""
        self.actions: list[Start | Deploy] = []
        self.busy: dict[str, float] = {}
        """When each machine with a running test is expected to come free."""
        self.late: set[str] = set()
        """The machines and resources of tests that have run past their estimates."""
        self._deploy_costs = deploy_costs
        self.claimed_machines: dict[str, float] = {}
        self.claims: list[Claim] = []
        self._holders: dict[str, list[tuple[float, int]]] = defaultdict(list)

    def expect(self, test: Test, machines: Sequence[str], seconds: float) -> None:
        """Note a running test, and how long it has to go."""
        for machine in machines:
            self.busy[machine] = seconds
        for resource, units in test.resources.items():
            self._holders[resource].append((seconds, units))

    def start(self, campaign: str, test: Test, placement: Placement, seconds: float) -> None:
        """Decide to start a test that should take so long."""
        self.actions.append(Start(campaign, test.name, placement.machine, placement.peers))
        for machine in (machines := placement.machines):
            del self.idle[machine]
        for resource, units in test.resources.items():
            self.free[resource] -= units
        self.expect(test, machines, seconds)

    def deploy(self, campaign: str, machine: str) -> None:
        """Decide to deploy."""
        self.actions.append(Deploy(campaign, machine))
        del self.idle[machine]
        self.builds[machine] = campaign

    def obtainable(self) -> dict[str, int]:
        """Units that are free or that running tests will free. The rest may never come."""
        return {
            resource: units + sum(held for _, held in self._holders[resource])
            for resource, units in self.free.items()
        }

    def units_freed_by(self, resource: str, seconds: float) -> int:
        """Units that running tests should give back within that time."""
        return sum(held for left, held in self._holders[resource] if left <= seconds)

    def wait_for_machine(self, machine: str) -> float:
        """When it is expected to be idle. One that runs no test is taken to be getting a build."""
        if machine in self.idle:
            return 0
        return self.busy.get(machine, self._deploy_costs.get(self.builds[machine], 0))

    def wait_for_resources(self, test: Test) -> float:
        """When running tests will have freed its units; infinity if something else holds them."""
        wait = 0.0
        for resource, units in test.resources.items():
            missing = units - self.free.get(resource, 0)
            for seconds, held in sorted(self._holders[resource]):
                if missing > 0:
                    missing -= held
                    wait = max(wait, seconds)
            if missing > 0:
                return math.inf
        return wait

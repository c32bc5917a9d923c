"""Which Celery queue carries what."""

from dataclasses import dataclass

from dispatcher.model.lab import DEFAULT_NETWORK, Machine

PLAN_QUEUE = "plan"


def network_queue(network: str) -> str:
    """The queue of the workers that serve a network."""
    return f"network.{network}"


@dataclass(frozen=True, slots=True)
class Queues:
    """A coordinator's own queues are served by its embedded worker and scheduler alone."""

    owner: str
    shared: bool
    """Whether workers and schedulers on other hosts serve it."""

    @property
    def own(self) -> str:
        """For its embedded worker."""
        return f"embedded.{self.owner}"

    @property
    def plans(self) -> str:
        """For the scheduler."""
        return PLAN_QUEUE if self.shared else f"{PLAN_QUEUE}.{self.owner}"

    def for_machine(self, machine: Machine) -> str:
        """A simulated machine can be reached from this host only."""
        return network_queue(machine.network) if self.shared and machine.ssh else self.own

    def embedded(self, real_machines: bool) -> list[str]:
        """What the embedded worker consumes."""
        return [
            self.own,
            *([network_queue(DEFAULT_NETWORK)] if self.shared and real_machines else []),
        ]

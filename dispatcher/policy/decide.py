"""What to start and where to deploy, now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dispatcher.policy.agenda import Agenda


@dataclass(frozen=True, slots=True)
class Floor:
    """The lab at one moment."""

    now: float
    idle: Mapping[str, str | None]
    free: Mapping[str, int]
    builds: Mapping[str, str | None]


@dataclass(frozen=True, slots=True)
class Start:
    """Start a test."""

    campaign: str
    test: str
    machine: str


@dataclass(frozen=True, slots=True)
class Deploy:
    """Put a campaign's build on a machine."""

    campaign: str
    machine: str


def decide(agendas: Sequence[Agenda], floor: Floor) -> list[Start | Deploy]:
    """The actions to carry out now."""
    idle, free = dict(floor.idle), dict(floor.free)
    actions: list[Start | Deploy] = []
    for agenda in sorted(agendas, key=lambda each: (-each.priority, each.submitted)):
        for test in agenda.waiting.values():
            for machine in [name for name in test.machines or idle if name in idle]:
                if machine not in agenda.machines:
                    continue
                if agenda.deploy_cost is not None and idle[machine] != agenda.campaign_id:
                    actions.append(Deploy(agenda.campaign_id, machine))
                    del idle[machine]
                elif agenda.passed.issuperset(test.after) and all(
                    free.get(name, 0) >= units for name, units in test.resources.items()
                ):
                    actions.append(Start(agenda.campaign_id, test.name, machine))
                    del idle[machine]
                    for name, units in test.resources.items():
                        free[name] -= units
                    break
    return actions

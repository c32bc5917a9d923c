"""Gives one test its main machine and its peers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from scheduler.matching import MAIN, fill_roles
from scheduler.problem import Role, Test


@dataclass(frozen=True, slots=True)
class Placement:
    """The machines of one test."""

    machine: str
    peers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def machines(self) -> tuple[str, ...]:
        """All of them, the main one first."""
        return self.machine, *chain.from_iterable(self.peers.values())


def width(test: Test) -> int:
    """How many machines the test holds."""
    return 1 + sum(role.count for role in test.peers.values()) if test.peers else 1


def roles(test: Test) -> dict[str, Role]:
    """The peers' roles, and one for the main machine."""
    return {MAIN: Role(test.machines), **test.peers}


def place(test: Test, machines: Sequence[str]) -> Placement | None:
    """The test on the earliest of the machines that will do together, or None if none will."""
    if not test.peers:
        pins = set(test.machines)
        return next((Placement(name) for name in machines if not pins or name in pins), None)
    filled = fill_roles(roles(test), machines) if len(machines) >= width(test) else None
    return Placement(filled.pop(MAIN)[0], filled) if filled else None

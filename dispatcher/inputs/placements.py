"""Tells on which machines a test can run, with all its roles filled from the others."""

from collections.abc import Hashable

from dispatcher.model.campaign import MAIN_ROLE, Test
from dispatcher.model.lab import Lab
from scheduler.matching import fill_roles, why_unfilled
from scheduler.problem import Role


class Placements:
    """Most tests have the same needs as others, so each answer is kept."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self._machines: dict[Hashable, tuple[str, ...]] = {}

    def needs_of(self, test: Test) -> Hashable:
        """Equal for tests that can run on the same machines."""
        roles = tuple((role.machines, role.requires, role.count) for role in test.peers.values())
        return test.restrictions(self.lab), roles

    def machines_for(self, test: Test) -> tuple[str, ...]:
        """The machines that can be the test's own."""
        if (needs := self.needs_of(test)) not in self._machines:
            self._machines[needs] = self._search(test)
        return self._machines[needs]

    def why_unfilled(self, test: Test) -> str | None:
        """The roles that together need more machines than suit them."""
        main = Role(test.eligible(self.lab))
        return why_unfilled({MAIN_ROLE: main, **self._roles(test)}, list(self.lab.machines))

    def _search(self, test: Test) -> tuple[str, ...]:
        own, roles, machines = test.eligible(self.lab), self._roles(test), list(self.lab.machines)
        if not roles:
            return own
        # To the matching, a role without machines may have any.
        if not all(role.machines for role in roles.values()):
            return ()
        if (filled := fill_roles(roles, machines)) is None:
            return ()
        # A role can give up a machine only if a free one, or one given up in turn, takes its place.
        needed = {machine: name for name, taken in filled.items() for machine in taken}
        while spared := {
            name
            for name in set(needed.values())
            if any(machine not in needed for machine in roles[name].machines)
        }:
            needed = {machine: name for machine, name in needed.items() if name not in spared}
        return tuple(machine for machine in own if machine not in needed)

    def _roles(self, test: Test) -> dict[str, Role]:
        return {
            name: Role(role.eligible(self.lab), role.count) for name, role in test.peers.items()
        }

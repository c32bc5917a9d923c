"""Who has the lab's machines and resources at one moment."""

from collections import Counter
from collections.abc import Iterable, Mapping

from dispatcher.model.grants import ForeignGrant
from dispatcher.model.lab import Lab, find_unit
from dispatcher.model.records import Attempt, LabFacts
from dispatcher.model.views import Reservation


class Usage:
    """Counts by the name of a machine, resource or unit, this coordinator's and its neighbours'."""

    def __init__(
        self, own: Iterable[Attempt], foreign: Iterable[ForeignGrant], facts: LabFacts
    ) -> None:
        self.reserved: Mapping[str, Reservation] = facts.reservations
        self.drained = facts.drained
        self._out_of_service = {*facts.reservations, *facts.drained, *facts.broken_units}
        self.held: Counter[str] = Counter()
        self.stuck: Counter[str] = Counter()
        """The part that no test's end or lease's end will free."""
        locks = [(each.locks, each.stuck) for each in own]
        for holds, stuck in locks + [(each.grant.holds, each.stuck) for each in foreign]:
            self.held.update(holds)
            if stuck:
                self.stuck.update(holds)

    def with_a_person(self, name: str) -> bool:
        """Whether it is reserved or drained."""
        return name in self.reserved or name in self.drained

    def is_free(self, unit: str) -> bool:
        """Whether a test can be given it."""
        return unit not in self.held and unit not in self._out_of_service

    def units_left(self, lab: Lab, name: str, taken: Counter[str]) -> int:
        """Of a resource that are in service, less those that are `held`, or `stuck`."""
        if self.with_a_person(name):
            return 0
        keys = (key for key in self._out_of_service if key not in taken)
        out = sum(1 for key in keys if key.rpartition("/")[0] == name and find_unit(lab, key))
        return max(0, lab.resources[name].capacity - taken[name] - out)

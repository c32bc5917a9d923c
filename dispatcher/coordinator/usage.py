"""Who has the lab's machines and resources at one moment."""

from collections import Counter
from collections.abc import Iterable, Mapping

from dispatcher.model.grants import ForeignGrant
from dispatcher.model.records import Attempt, LabFacts
from dispatcher.model.views import Reservation


class Usage:
    """Units by machine or resource name, this coordinator's and its neighbours'."""

    def __init__(
        self, own: Iterable[Attempt], foreign: Iterable[ForeignGrant], facts: LabFacts
    ) -> None:
        self.reserved: Mapping[str, Reservation] = facts.reservations
        self.drained = facts.drained
        self.held: Counter[str] = Counter()
        self.stuck: Counter[str] = Counter()
        """The part that no test's end or lease's end will free."""
        locks = [(each.holds, each.stuck) for each in own]
        for holds, stuck in locks + [(each.grant.holds, each.stuck) for each in foreign]:
            self.held.update(holds)
            if stuck:
                self.stuck.update(holds)

    def with_a_person(self, name: str) -> bool:
        """Whether it is reserved or drained."""
        return name in self.reserved or name in self.drained

    def units_left(self, name: str, capacity: int, taken: Counter[str]) -> int:
        """Of a resource, less those that are `held`, or `stuck`."""
        return 0 if name in self.reserved else max(0, capacity - taken[name])

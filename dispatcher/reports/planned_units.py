"""Names the units that each test of a plan holds. The scheduler only counts them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from dispatcher.model.views import CampaignView
from dispatcher.reports.lanes import Use, assign_lanes
from scheduler.plan import Slot

Units = Mapping[str, Sequence[str]]
"""For each resource, names of units."""

LONGEST_LIST = 1000
"""More numbered units than this in a row are written as `1-5000`, since a capacity can be vast."""


def assign_units(
    planned: Iterable[tuple[Slot, Mapping[str, int]]], named: Units
) -> dict[str, Units]:
    """By test, given each slot with its resources. Tests that overlap share no unit.

    The units of a resource that is not in `named` are numbered from 1.
    """
    units: dict[str, dict[str, tuple[str, ...]]] = {}
    uses: dict[str, dict[str, Use]] = defaultdict(dict)
    for slot, resources in planned:
        units[slot.name] = dict.fromkeys(resources, ())
        for resource, count in resources.items():
            uses[resource][slot.name] = Use(slot.start, slot.end, count)
    for resource, by_test in uses.items():
        for test, lanes in zip(by_test, assign_lanes(list(by_test.values())), strict=True):
            units[test][resource] = tuple(_names(lanes, named.get(resource, ())))
    return dict(units)


def planned_units(view: CampaignView) -> dict[str, Units]:
    """Those of a campaign's first plan."""
    planned = ((test.planned, test.resources) for test in view.tests if test.planned)
    return assign_units(planned, view.named_units)


def _names(lanes: Iterable[range], named: Sequence[str]) -> Iterator[str]:
    for part in lanes:
        yield from named[part.start : part.stop]
        # A pool that has shrunk since the plan was made has lanes beyond its names.
        numbers = range(max(part.start, len(named)) + 1, part.stop + 1)
        if len(numbers) > LONGEST_LIST:
            yield f"{numbers[0]}-{numbers[-1]}"
        else:
            yield from map(str, numbers)

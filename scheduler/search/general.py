"""Chooses the search for a problem with `after` or shared capacities, by its structure."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from scheduler.instance import Instance, Schedule
from scheduler.pools import resource_pools
from scheduler.search.evolution import MOST_TESTS, evolve, evolving_tests
from scheduler.search.shop import as_shop
from scheduler.search.tabu import TabuSearch

TABU, EVOLUTION = "tabu search", "evolution"
STEP_OVERHEAD = 30
"""A step of either search costs as much besides as scheduling this many tests."""
TABU_SAVING = 4
"""Timing a test in a queue is this many times cheaper than finding it a gap."""


@dataclass(frozen=True, slots=True)
class GeneralSearch:
    """It has its own random numbers, so how far it has got changes nothing else."""

    method: str
    steps: Iterator[Schedule | None]
    step_cost: int
    """In tests scheduled."""


def general_search(instance: Instance, first: Schedule, random: Random) -> GeneralSearch | None:
    """None where sequencing and packing are all there is to do. It takes no peers or groups."""
    if any(instance.predecessors):
        if shop := as_shop(instance):
            steps = TabuSearch(shop, first, Random(random.random())).steps()
            return GeneralSearch(TABU, steps, STEP_OVERHEAD + len(first.start) // TABU_SAVING)
    elif all(2 * min(p.units.values()) > p.capacity for p in resource_pools(instance)):
        return None
    if (tests := len(evolving_tests(instance))) > MOST_TESTS:
        return None
    steps = evolve(instance, first, Random(random.random()))
    return GeneralSearch(EVOLUTION, steps, STEP_OVERHEAD + tests)

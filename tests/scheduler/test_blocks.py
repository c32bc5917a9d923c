"""The parts that serve very long sequences."""

from itertools import combinations
from random import Random

import pytest

from scheduler.bits import members
from scheduler.bounds import conflict_bound
from scheduler.bounds.conflicts import conflict_graph
from scheduler.bounds.stable_set import heavier_stable_set, heaviest_stable_set
from scheduler.budget import Budget
from scheduler.generator import generate
from scheduler.instance import compile_problem
from scheduler.search.blocks import BlockSearch
from scheduler.search.sequencing import Sequencing


def test_steps_lose_no_test_and_never_cost_more_than_is_allowed():
    instance = compile_problem(generate(700, 50, 10, seed=1))
    tests, graph = instance.tied, Sequencing(instance, instance.tied)
    clique = conflict_bound(instance, conflict_graph(instance), Budget(100))
    others = {place for place, test in enumerate(tests) if test not in clique.tests}
    search = BlockSearch(graph, [instance.mutexes[test] for test in tests], others, Random(0))
    assert search.build(lambda: True)
    first = search.length
    for allowance in (20, 0, 0) * 100:
        before = search.length
        search.step(allowance)
        assert sorted(search.order()) == list(range(len(tests)))
        timed = graph.makespan(graph.timed(search.order()))
        assert clique.ticks <= timed <= search.length <= before + allowance
    assert search.length < first


@pytest.mark.parametrize("seed", range(10))
def test_the_local_search_finds_the_heaviest_stable_set_of_a_small_graph(seed):
    random, neighbours = Random(seed), [0] * 20
    for one, other in combinations(range(20), 2):
        if random.random() < 0.15:
            neighbours[one] |= 1 << other
            neighbours[other] |= 1 << one
    weight = [random.randint(1, 50) for _ in neighbours]
    best, _ = heaviest_stable_set(neighbours, weight, lambda: True)
    found = heavier_stable_set(neighbours, weight, 0, Budget(100).steps(300))
    assert not any(neighbours[vertex] & found for vertex in members(found))
    assert sum(weight[v] for v in members(found)) == sum(weight[v] for v in members(best))

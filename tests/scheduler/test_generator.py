"""The generator follows its recipes."""

import pytest

from scheduler.generator import generate, generate_with_peers


def test_a_large_problem_has_the_recipes_proportions():
    tests = generate(4000, 100, 5, seed=0).tests
    assert {min(t.duration for t in tests), max(t.duration for t in tests)} == {1, 800}
    assert sum(bool(t.resources) for t in tests) / 4000 == pytest.approx(0.3, abs=0.03)
    assert sum(bool(t.machines) for t in tests) / 4000 == pytest.approx(0.2, abs=0.03)
    assert {len(t.resources) for t in tests} == set(range(6))
    assert {len(t.machines) for t in tests} == set(range(41))


def test_the_seed_decides_the_problem():
    assert generate(20, 10, 3, 1) == generate(20, 10, 3, 1) != generate(20, 10, 3, 2)


def test_a_suite_with_peers_has_the_recipes_proportions():
    tests = generate_with_peers(4000, 20, seed=0).tests
    counts = [sum(role.count for role in test.peers.values()) for test in tests]
    for count in range(4):
        assert counts.count(count) / 4000 == pytest.approx(0.25, abs=0.03)
    assert sum(bool(test.resources) for test in tests) / 4000 == pytest.approx(0.25, abs=0.03)
    assert generate_with_peers(20, 8, 1) == generate_with_peers(20, 8, 1)

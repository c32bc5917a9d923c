"""Filling roles from machines, and saying why that can't be done."""

from itertools import permutations
from random import Random

import pytest

from scheduler import Role
from scheduler.matching import fill_roles, match, why_unfilled


def test_a_role_gives_up_a_machine_that_another_needs():
    roles = {"main": Role(), "callee": Role(("a",))}
    assert fill_roles(roles, ["a", "b", "c"]) == {"main": ("b",), "callee": ("a",)}


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"x": Role(("gone",))}, 'role "x" needs a machine, but none can fill it'),
        (
            {"x": Role(count=10**9)},
            'role "x" needs 1000000000 machines at once, but only a, b, c and d can fill it',
        ),
        (
            {"main": Role(("c", "d")), "x": Role(("a", "b")), "y": Role(("a", "b"), 2)},
            'roles "x" and "y" need 3 machines at once, but only a and b can fill them',
        ),
    ],
)
def test_the_roles_that_fall_short_are_named(roles, words):
    assert fill_roles(roles, "abcd") is None
    assert why_unfilled(roles, "abcd") == words


def test_roles_are_filled_whenever_they_can_be_and_from_the_most_preferred_machines():
    random, lab = Random(0), "abcde"
    for _ in range(400):
        roles = {
            name: Role(tuple(random.sample(lab, random.randint(1, 3))), random.choice((1, 1, 2)))
            for name in "xyz"[: random.randint(1, 3)]
        }
        places = [role.machines for role in roles.values() for _ in range(role.count)]
        ways = [way for way in permutations(lab, len(places)) if all(map(tuple.count, places, way))]
        filled = fill_roles(roles, lab)
        numbers = match([sum(1 << lab.index(name) for name in each) for each in places], 31)
        assert bool(ways) == bool(filled) == bool(numbers) == (why_unfilled(roles, lab) is None)
        if ways:
            assert sum(filled.values(), ()) in ways
            assert tuple(lab[number] for number in numbers) in ways
            assert sorted(sum(filled.values(), ())) == min(map(sorted, ways))

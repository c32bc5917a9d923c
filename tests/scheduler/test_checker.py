"""The checker passes a valid plan, and catches each way of breaking it."""

import math
from dataclasses import replace

import pytest

from scheduler import Machine, Plan, Problem, Resource, Role, Slot, Test, check

PROBLEM = Problem(
    (
        Test("a", 2, ("m1",), {"licence": 1}),
        Test("b", 2, (), {"licence": 2}),
        Test("c", 1, after=("a",)),
        Test("d", 0, not_before=1),
    ),
    (Machine("m1"), Machine("m2"), Machine("m3", busy_until=5)),
    (Resource("licence", 2, busy_until=(3,)),),
)
SLOTS = (Slot("a", "m1", 0, 2), Slot("b", "m2", 3, 5), Slot("c", "m1", 2, 3), Slot("d", "m1", 2, 2))
VALID = Plan("optimal", 5, 5, 0, SLOTS)


def moved(name, *place):
    return replace(VALID, tests=tuple(Slot(name, *place) if s.name == name else s for s in SLOTS))


def test_a_valid_plan_breaks_no_rule():
    assert check(PROBLEM, VALID) == []


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (replace(VALID, tests=SLOTS[1:]), '"a" is planned 0 times'),
        (replace(VALID, tests=(*SLOTS, SLOTS[0])), '"a" is planned 2 times'),
        (replace(VALID, tests=(*SLOTS, Slot("z", "m2", 0, 1))), "not in the problem"),
        (moved("a", "m1", 0, 1.999), "lasts 2 s"),
        (moved("a", "m1", math.nan, 2), "from nan"),
        (moved("a", "m1", -1, 1), "may not start before 0"),
        (moved("a", "m2", 0, 2), 'cannot run on "m2"'),
        (moved("c", "m9", 2, 3), '"m9", which is not in the problem'),
        (moved("c", "m3", 2, 3), '"m3" is busy'),
        (moved("c", "m2", 1, 2), 'before "a" has ended'),
        (moved("c", "m2", 3.5, 4.5), 'overlap on "m2"'),
        (moved("d", "m1", 1, 1), 'overlap on "m1"'),
        (moved("d", "m2", 0, 0), "may not start before 1"),
        (moved("b", "m2", 2, 4), 'use of "licence" to 3'),
        (moved("a", "m1", 3, 5), 'use of "licence" to 3'),
        (replace(VALID, makespan=6, lower_bound=6), "the makespan is 5, not 6"),
        (replace(VALID, lower_bound=6), "exceeds the makespan"),
        (replace(VALID, lower_bound=4), "make it feasible"),
        (replace(VALID, status="feasible"), "make it optimal"),
    ],
)
def test_a_broken_rule_is_named(plan, words):
    assert words in "\n".join(check(PROBLEM, plan))


CALLS = Problem(
    (
        Test("call", 2, group="g", peers={"callee": Role(("m1", "m2", "m4"))}),
        Test("probe", 1, resources={"scope": 1}, group="g"),
        Test("other", 1),
    ),
    (Machine("m1"), Machine("m2"), Machine("m3"), Machine("m4", busy_until=1)),
    (Resource("scope", machines=("m1", "m2")),),
)


def broken_in_calls(peers, probe="m1", other="m3"):
    slots = Slot("call", "m1", 0, 2, peers), Slot("probe", probe, 2, 3), Slot("other", other, 0, 1)
    return check(CALLS, Plan("optimal", 3, 3, 0, slots))


def test_a_valid_plan_with_peers_breaks_no_rule():
    assert broken_in_calls({"callee": ("m2",)}) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"peers": {}}, 'needs 1 in the role "callee", but has 0'),
        ({"peers": {"callee": ("m2",), "extra": ()}}, 'has no role "extra"'),
        ({"peers": {"callee": ("m3",)}}, 'cannot have "m3" in the role "callee"'),
        ({"peers": {"callee": ("m1",)}}, 'holds "m1" 2 times'),
        ({"peers": {"callee": ("m4",)}}, '"m4" is busy'),
        ({"other": "m2"}, 'overlap on "m2"'),
        ({"probe": "m2"}, 'group "g" is on both "m1" and "m2"'),
        ({"probe": "m3"}, 'not wired to "scope"'),
    ],
)
def test_a_broken_rule_of_peers_groups_or_wiring_is_named(changes, words):
    assert words in "\n".join(broken_in_calls(**{"peers": {"callee": ("m2",)}} | changes))

"""The rule that dispatches when no plan holds."""

from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.catalog import MAX_LEVELS, ValueIndex, numbers
from dispatcher.policy.decide import LabSnapshot, decide
from scheduler import Machine, Problem, Resource, Test


def started(tests, machines, capacities=None, running=()):
    """What starts at time 0 under a policy that has lost its plan, and where."""
    free = dict(capacities or {})
    problem = Problem(
        (*tests, Test("dropped", 1)),
        tuple(map(Machine, machines)),
        tuple(Resource(*item) for item in free.items()),
    )
    policy = CampaignPolicy("c", problem, priority=0, submitted=0)
    policy.dropped("dropped", 0)
    idle = dict.fromkeys(machines)
    for test, machine in running:
        policy.started(test.name, machine, 0)
        del idle[machine]
        for name, units in test.resources.items():
            free[name] -= units
    actions = decide([policy], LabSnapshot(0, idle, free, dict.fromkeys(machines)))
    return {action.test: action.machine for action in actions}


def uses(name, duration, *resources, **fields):
    return Test(name, duration, resources=dict.fromkeys(resources, 1), **fields)


def test_the_longest_tests_go_first():
    tests = [Test("short", 1), Test("long", 9), Test("middle", 5)]
    assert set(started(tests, "ab")) == {"long", "middle"}


def test_the_head_of_a_long_chain_goes_before_a_longer_test():
    tests = [Test("lone", 9), Test("head", 1), Test("tail", 20, after=("head",))]
    assert set(started(tests, "a")) == {"head"}


def test_the_busiest_instrument_is_fed_before_a_longer_test():
    tests = [Test("long", 20), *(uses(f"m{number}", 10, "meter") for number in range(3))]
    assert set(started(tests, "a", {"meter": 1})) == {"m0"}


def test_tests_that_exclude_each_other_bind_although_no_one_resource_does():
    triangle = [uses("xy", 10, "x", "y"), uses("yz", 10, "y", "z"), uses("xz", 10, "x", "z")]
    tests = [*triangle, uses("w1", 13, "w"), uses("w2", 13, "w")]
    assert set(started(tests, "a", dict.fromkeys("wxyz", 1))) <= {"xy", "yz", "xz"}


def test_a_small_pool_of_machines_is_left_to_the_tests_that_need_it():
    tests = [Test("anywhere", 15), *(Test(f"p{number}", 10, ("a", "b")) for number in range(6))]
    assert started(tests, "abc") == {"p0": "a", "p1": "b", "anywhere": "c"}


def test_a_machine_is_kept_for_a_pinned_test_that_waits_for_the_instrument():
    holder = uses("holder", 10, "meter")
    pinned = uses("pinned", 30, "meter", machines=("b",))
    tests = [holder, pinned, Test("long", 25), Test("short", 4)]
    assert started(tests, "ab", {"meter": 1}, [(holder, "a")]) == {"short": "b"}


def test_units_are_gathered_for_a_critical_test_that_needs_them_all():
    holder = uses("holder", 10, "licence")
    wide = Test("wide", 10, resources={"licence": 2})
    tests = [holder, wide, Test("rest", 100, after=("wide",)), uses("long", 30, "licence")]
    tests.append(uses("short", 5, "licence"))
    assert set(started(tests, "abc", {"licence": 2}, [(holder, "a")])) == {"short"}


def test_a_high_priority_goes_first_when_that_costs_nothing():
    tests = [Test("long", 10), Test("urgent", 1, priority=1)]
    assert set(started(tests, "a")) == {"urgent"}


def test_a_high_priority_waits_when_it_would_delay_the_end():
    tests = [Test("p", 10), Test("q", 10), Test("r", 6), Test("urgent", 3, priority=1)]
    assert set(started(tests, "abc", running=[(tests[2], "c")])) == {"p", "q"}


def test_a_test_inherits_the_priority_of_those_that_wait_for_it():
    tests = [Test("long", 10), Test("setup", 1), Test("urgent", 1, after=("setup",), priority=1)]
    assert set(started(tests, "a")) == {"setup"}


def test_a_value_index_never_lets_through_a_value_over_the_limit():
    values = [(number * 37) % 1000 for number in range(1000)]
    index = ValueIndex(values)
    for limit in (-1, 0, 17, 500.5, 999):
        within = sorted(values[number] for number in numbers(index.at_most(limit)))
        assert all(value <= limit for value in within)
        assert len(within) >= limit - len(values) / MAX_LEVELS - 1

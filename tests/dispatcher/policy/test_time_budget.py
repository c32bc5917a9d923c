"""The choice of tests for a time budget, and simulated runs within it."""

import random
from collections import defaultdict

import pytest

from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.policy.budget import within_budget
from dispatcher.simulation.adaptive import Budget
from dispatcher.simulation.trial import simulate, with_noise
from scheduler import Test
from scheduler.quick import quick_plan
from tests.harness.virtual_lab import VirtualLab, alike, random_tests, with_peers_and_groups


def chosen(tests, seconds, samples=None, always=(), machines="a", deploy=0):
    problem = VirtualLab(machines, {"meter": 1}).problem(tests)
    return {t.name for t in within_budget(problem, always, samples or {}, seconds, deploy).tests}


def test_a_priority_is_worth_most_and_then_a_likely_failure():
    tests = [*alike(3), Test("vip", 10, priority=1), Test("bad", 10)]
    samples = {t.name: [Sample(10, "failed" if t.name == "bad" else "passed", 1)] for t in tests}
    assert chosen(tests, 15, samples) == {"vip"}
    assert chosen(tests, 20, samples) == chosen(tests, 35, samples, deploy=10) == {"vip", "bad"}


def test_a_test_brings_its_set_up_and_teardown_but_a_teardown_brings_nothing():
    tests = [Test("up", 2), Test("vip", 5, after=("up",), priority=1)]
    tests += [Test("long", 50, after=("up",)), Test("down", 2, after=("vip", "long"))]
    assert chosen([*tests, *alike(3, 1)], 9, always={"down"}) == {"up", "vip", "down"}


def test_machines_are_filled_while_an_instrument_is_full():
    tests = [*alike(9, 9, "m", resources={"meter": 1}), *alike(9)]
    assert sorted(name[0] for name in chosen(tests, 25, machines="ab")) == [*"mmtt"]


def test_a_budget_that_fits_nothing_is_bad_input():
    with pytest.raises(InputError, match=r"no test fits in 5 s; .* 10 s"):
        chosen(alike(2), 5)


@pytest.mark.parametrize(
    ("tests", "builds"),
    [(alike(12), 4), ([*alike(6, 1), Test("soak", 40), Test("impossible", 41)], 8)],
)
def test_every_test_gets_its_turn_beside_one_that_always_fails(tests, builds):
    tests = [Test("bad", 10), *tests]
    samples = defaultdict(list)
    for build in range(-30, builds):
        names = chosen(tests, 40, samples) if build >= 0 else {test.name for test in tests}
        for name in names:
            samples[name].append(Sample(1, "failed" if name == "bad" else "passed", build))
    assert {name for name, runs in samples.items() if runs[-1].ended_at < 0} <= {"impossible"}


def test_what_is_chosen_ends_in_time_and_a_late_run_keeps_its_teardowns():
    cut_short = 0
    for seed in range(40):
        rng = random.Random(seed)
        lab = VirtualLab("abcd"[: rng.randint(1, 4)], {"r": 1, "s": 3})
        problem = lab.problem(random_tests(rng, 15, lab.machines, lab.capacities))
        problem = with_peers_and_groups(rng, problem) if seed % 2 else problem
        last = problem.tests[-1]
        budget = Budget(max(125, quick_plan(problem).makespan / 2), frozenset([last.name]))
        kept = within_budget(problem, budget.always, {}, budget.seconds)
        exact, noisy = (
            simulate(kept, true, "adaptive", lambda p, _: quick_plan(p), budget=budget)
            for true in (kept, with_noise(kept, 0.5, seed))
        )
        assert len(exact.tests) == len(kept.tests), seed
        assert exact.makespan <= budget.seconds + 1e-6, seed
        ran = {slot.name for slot in noisy.tests}
        assert last.name in ran or ran.isdisjoint(last.after), seed
        assert all(s.start <= budget.seconds for s in noisy.tests if s.name != last.name), seed
        cut_short += len(ran) < len(kept.tests)
    assert cut_short > 5

"""Likely failures go first, in plans and in dispatch, for little or no makespan."""

import random
from dataclasses import replace

import pytest

from dispatcher.model import campaign as model
from dispatcher.model.history import Risks, Sample
from dispatcher.model.lab import Settings
from dispatcher.policy.chances import SLACK, builds_missed, risks_of
from dispatcher.policy.reordering.search import failures_first
from dispatcher.simulation.trial import simulate, with_noise
from scheduler import Role, Test, check
from scheduler.quick import quick_plan
from tests.harness.virtual_lab import VirtualLab, alike, random_tests, with_peers_and_groups

METER = {"meter": 1}


def learned(settings=None, **histories):
    """Each history is a string of p and f, oldest first."""
    samples = {
        name: [Sample(1, "passed" if c == "p" else "failed", n) for n, c in enumerate(runs)]
        for name, runs in histories.items()
        if runs
    }
    campaign = model.Campaign("c", tuple(map(model.Test, histories)))
    return risks_of(campaign, samples, settings or Settings())


def only(name, tests):
    return Risks({test.name: 0.9 if test.name == name else 0.01 for test in tests}, SLACK)


def planned(problem, risks):
    return failures_first(problem, quick_plan(problem), risks)


def simulated(problem, risks, true=None):
    return simulate(problem, true or problem, "adaptive", lambda p, _: quick_plan(p), risks)


def start_of(name, plan):
    return next(slot.start for slot in plan.tests if slot.name == name)


def test_recent_failures_weigh_most_and_a_new_test_counts_as_likely():
    chances = learned(broken="ppff", new="", mended="pffp", old="fppp", sound="pppp").chances
    assert sorted(chances, key=chances.get)[::-1] == ["broken", "new", "mended", "old", "sound"]


def test_without_a_known_failure_no_makespan_is_spent():
    assert learned(a="", b="") == learned(a="pp", b="p") == Risks()
    assert learned(a="pp", b="") == Risks({"b": 0.5}, slack=0)


def test_the_setting_turns_it_off():
    assert learned(Settings(failures_first=False), a="f", b="p") == Risks()


def test_builds_are_counted_by_the_runs_of_other_tests():
    samples = {"a": [Sample(1, "passed", 0)], "b": [Sample(1, "passed", n) for n in range(1, 6)]}
    assert builds_missed(["a", "b"], samples) == {"a": 4, "b": 0}


@pytest.mark.parametrize("schedule", [planned, simulated])
@pytest.mark.parametrize(
    ("others", "needs"),
    [
        ({}, {}),
        ({}, {"resources": METER}),
        ({"resources": METER}, {"resources": METER}),
        ({"resources": METER}, {}),
        ({"group": "g"}, {"group": "g"}),
        ({"peers": {"far": Role()}}, {"peers": {"far": Role()}}),
        ({}, {"peers": {"far": Role()}}),
    ],
)
def test_a_likely_failure_starts_at_once(schedule, others, needs):
    tests = [*alike(22 if needs.get("peers") and not others else 23, **others)]
    tests.append(Test("z", 9.99, **needs))
    problem = VirtualLab("abcd", METER).problem(tests)
    plan = schedule(problem, only("z", tests))
    assert check(problem, plan) == []
    assert start_of("z", plan) == 0
    assert plan.makespan <= (1 + SLACK) * schedule(problem, Risks()).makespan


@pytest.mark.parametrize("schedule", [planned, simulated])
def test_it_brings_along_what_it_comes_after_and_yields_to_a_priority(schedule):
    tests = [*alike(5), Test("vip", 20, priority=1), Test("up", 1), Test("z", 1, after=("up",))]
    plan = schedule(VirtualLab("a").problem(tests), only("z", tests))
    assert [start_of(name, plan) for name in ("vip", "up", "z")] == [0, 20, 21]


@pytest.mark.parametrize("schedule", [planned, simulated])
def test_the_test_that_binds_the_makespan_is_not_held_up(schedule):
    tests = [Test("soak", 100), *alike(8)]
    risks = Risks({"soak": 0.01} | {test.name: 0.9 for test in tests[1:]}, SLACK)
    assert schedule(VirtualLab("ab").problem(tests), risks).makespan == 100


def test_it_still_goes_early_when_no_plan_holds():
    tests = [*alike(40), *alike(12, 9, "bad")]
    problem = VirtualLab("ab").problem(tests)
    risks = Risks({test.name: 0.9 if "bad" in test.name else 0.01 for test in tests}, SLACK)
    run = simulated(problem, risks, with_noise(problem, 0.5, 0))
    assert all("bad" in slot.name for slot in run.tests[:12])


def test_any_plan_stays_valid_and_within_the_slack():
    gains = 0
    for seed in range(60):
        rng = random.Random(seed)
        lab = VirtualLab("abcd"[: rng.randint(1, 4)], {"r": 1, "s": 3} if seed % 3 else {})
        problem = lab.problem(random_tests(rng, rng.randint(1, 20), lab.machines, lab.capacities))
        if seed % 2:
            problem = with_peers_and_groups(rng, problem)
        problem = replace(problem, tests=tuple(replace(t, priority=0) for t in problem.tests))
        risks = Risks({test.name: rng.random() ** 3 for test in problem.tests}, seed % 4 and SLACK)
        before, after = quick_plan(problem), planned(problem, risks)
        assert check(problem, after) == [], seed
        assert after.makespan <= before.makespan * (1 + risks.slack) + 1e-9, seed
        old, new = (sum(risks.chances[s.name] * s.end for s in p.tests) for p in (before, after))
        assert new <= old + 1e-9, seed
        gains += new < 0.9 * old
        true = with_noise(problem, seed % 5 * 0.1, seed)
        assert check(true, replace(simulated(problem, risks, true), lower_bound=-1)) == [], seed
    assert gains > 30

"""Problems with `after`, capacities and restricted machines, too large to try everything."""

from dataclasses import replace
from itertools import islice
from random import Random

import pytest

from scheduler import Problem, Resource, Test, check, solve
from scheduler.bounds import lower_bound
from scheduler.bounds.load import load_bound
from scheduler.construct.baselines import at_random
from scheduler.instance import compile_problem
from scheduler.plan_builder import plan_of
from scheduler.search.general import EVOLUTION, TABU, general_search
from scheduler.search.lookahead import Lookahead
from tests.harness.problems import lab, paper_example

AMPLE = 100


def job_shop(jobs, machines, choices, seed):
    """Each job visits every machine, or at each step up to `choices` - 1 others instead."""
    random, names = Random(seed), [machine.name for machine in lab(machines)]
    tests = (
        Test(
            f"j{job}s{step}",
            random.randint(1, 30),
            tuple(dict.fromkeys((name, *random.sample(names, random.randrange(choices))))),
            after=(f"j{job}s{step - 1}",) if step else (),
        )
        for job in range(jobs)
        for step, name in enumerate(random.sample(names, machines))
    )
    return Problem(tuple(tests), lab(machines))


def on_instruments(shop):
    """The same job shop, with a resource for each machine, and machines in plenty."""
    tests = (replace(test, machines=(), resources={test.machines[0]: 1}) for test in shop.tests)
    resources = tuple(Resource(machine.name) for machine in shop.machines)
    return Problem(tuple(tests), lab(len(shop.tests)), resources)


def project(tests, machines, seed, restricted=0):
    """Tests that take parts of three resources, and come after up to two others."""
    random, resources = Random(seed), tuple(Resource(name, 10) for name in "abc")
    made = (
        Test(
            f"t{n}",
            random.randint(1, 10),
            (f"m{random.randint(1, machines)}",) if random.random() < restricted else (),
            {each.name: random.randint(1, 7) for each in resources if random.random() < 0.7},
            tuple({f"t{random.randrange(n)}": None for _ in range(random.randint(0, 2)) if n}),
        )
        for n in range(tests)
    )
    return Problem(tuple(made), lab(machines), resources)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (job_shop(6, 6, 1, seed=1), TABU),
        (job_shop(6, 5, 3, seed=1), TABU),
        (on_instruments(job_shop(6, 6, 1, seed=1)), TABU),
        (project(18, 18, seed=1), EVOLUTION),
        (project(14, 2, seed=2), EVOLUTION),
        (project(16, 4, seed=3, restricted=0.5), EVOLUTION),
    ],
)
def test_the_search_suits_the_structure_and_alone_gets_from_a_poor_plan_to_the_best(
    problem, method
):
    best, instance = solve(problem, AMPLE), compile_problem(problem)
    poor = at_random(instance, Random(0))
    search = general_search(instance, poor, Random(0))
    assert (best.status, search.method) == ("optimal", method)
    for schedule in filter(None, islice(search.steps, 10_000)):
        plan = plan_of(instance, schedule, load_bound(instance))
        assert check(problem, plan) == []
        if plan.makespan == best.makespan:
            break
    assert plan.makespan == best.makespan < instance.scale.seconds(poor.makespan)


def test_exclusive_instruments_without_order_are_left_to_sequencing():
    instance = compile_problem(paper_example())
    assert general_search(instance, at_random(instance, Random(0)), Random(0)) is None


@pytest.mark.parametrize("problem", [job_shop(8, 8, 1, seed=0), project(22, 22, seed=4)])
def test_a_seed_repeats_its_plan_however_far_the_search_gets_while_cp_sat_runs(
    problem, monkeypatch
):
    from scheduler.cpsat import improve

    solve_whole, plans, calls = improve.solve_whole, [], []
    for lead in (0, 1500):

        def after_a_lead(best, effort, random, meanwhile, lead=lead):
            calls.append(lead)
            for _ in range(lead):
                meanwhile()
            solve_whole(best, effort, random, meanwhile if lead else None)

        monkeypatch.setattr(improve, "solve_whole", after_a_lead)
        plans.append(solve(problem, AMPLE, seed=7))
    assert set(calls) == {0, 1500}
    assert plans[0].status == "optimal"
    assert plans[0].tests == plans[1].tests


def test_steps_made_ahead_count_in_their_turn_or_when_time_is_up():
    ahead = Lookahead(iter(["first", None, "third", None, "fifth", "sixth"]))
    for _ in range(5):
        ahead.step()
    assert list(ahead.take(2, lambda: True)) == ["first"]
    assert ahead.uncounted() == ["third", "fifth"]
    assert list(ahead.take(4, lambda: True)) == ["third", "fifth", "sixth"]


def test_the_energy_bound_counts_what_must_run_between_a_setup_and_a_teardown():
    middle = [Test(f"t{n}", 4, resources={"licence": 1}, after=("setup",)) for n in range(6)]
    teardown = Test("teardown", 10, after=tuple(test.name for test in middle))
    aside = Test("aside", 1, resources={"licence": 1})
    tests = (Test("setup", 10), *middle, teardown, aside)
    problem = Problem(tests, lab(9), (Resource("licence", 2),))
    assert load_bound(compile_problem(problem)).ticks < 32
    assert lower_bound(problem) == 32
    assert "tests on licence need 32 s" in solve(problem, AMPLE).explanation

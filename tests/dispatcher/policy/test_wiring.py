"""A resource that is wired to only some machines."""

import scheduler
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.lab import Lab, Machine, Resource
from dispatcher.policy.problem import problem_of


def test_its_users_are_planned_only_on_those_machines():
    lab = Lab({name: Machine(name) for name in "ab"}, {"r": Resource("r", 2, machines=("b",))})
    campaign = Campaign("c", tuple(Test(name, resources={"r": 1}) for name in "tu"))
    assert scheduler.solve(problem_of(campaign, lab, {"t": 1, "u": 1}), 30).makespan == 2

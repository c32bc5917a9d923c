"""A campaign in a lab, stated as the scheduler's problem."""

from collections.abc import Mapping

from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab
from scheduler.problem import Machine, Problem, Resource, Test


def problem_of(campaign: Campaign, lab: Lab, estimates: Mapping[str, float]) -> Problem:
    """The whole campaign on an empty lab. A test that no machine can run is an InputError."""
    tests, faults = [], []
    for test in campaign.tests:
        restricted = any(test.restrictions(lab))
        machines = test.eligible(lab) if restricted else ()
        # The scheduler reads an empty list as "any machine".
        if restricted and not machines:
            faults.append(
                f'test "{test.name}" can run on no machine of the lab; '
                "check its `machines`, `requires` and `resources`"
            )
        tests.append(
            Test(
                test.name, estimates[test.name], machines, test.resources, test.after, test.priority
            )
        )
    if faults:
        raise InputError(*faults)
    return Problem(
        tuple(tests),
        tuple(Machine(name) for name in lab.machines),
        tuple(Resource(name, resource.capacity) for name, resource in lab.resources.items()),
    )

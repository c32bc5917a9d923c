"""A campaign in a lab, stated as the scheduler's problem."""

from collections.abc import Mapping

from dispatcher.model import campaign as model
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab
from scheduler.problem import Machine, Problem, Resource, Role, Test


def problem_of(campaign: model.Campaign, lab: Lab, estimates: Mapping[str, float]) -> Problem:
    """The whole campaign on an empty lab. A test or role that no machine suits is an InputError."""
    faults = []

    def main_machines(test: model.Test) -> tuple[str, ...]:
        # The scheduler reads an empty list as "any machine".
        if not any(test.restrictions(lab)):
            return ()
        if not (eligible := test.eligible(lab)):
            faults.append(
                f'test "{test.name}" can run on no machine of the lab; '
                "check its `machines`, `requires` and `resources`"
            )
        return eligible

    def peer(test: model.Test, name: str, role: model.Role) -> Role:
        if not (role.machines or role.requires):
            return Role(count=role.count)
        if not (eligible := role.eligible(lab)):
            faults.append(
                f'role "{name}" of test "{test.name}" suits no machine of the lab; '
                "check its `machines` and `requires`"
            )
        return Role(eligible, role.count)

    def stated(test: model.Test) -> Test:
        return Test(
            test.name,
            estimates[test.name],
            main_machines(test),
            test.resources,
            test.after,
            test.priority,
            group=test.group,
            peers={name: peer(test, name, role) for name, role in test.peers.items()},
        )

    tests = tuple(map(stated, campaign.tests))
    if faults:
        raise InputError(*faults)
    resources = (Resource(n, r.capacity, machines=r.machines) for n, r in lab.resources.items())
    return Problem(tests, tuple(map(Machine, lab.machines)), tuple(resources))

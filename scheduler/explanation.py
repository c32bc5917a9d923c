"""Says in words what binds a plan."""

from scheduler.bits import members
from scheduler.bounds.bound import Bound
from scheduler.instance import Instance
from scheduler.wording import MOST_NAMES, listed, spoken

NO_MORE_MACHINES = "more machines won't help"


def explain(instance: Instance, bound: Bound, makespan: float, lower_bound: float) -> str:
    """The reason for the bound, and how far above it the plan is."""
    if not instance.duration:
        return "there are no tests"
    if not makespan:
        return "the tests take no time"
    fact, advice = _reason(instance, bound)
    if makespan == lower_bound:
        return f"{fact}; {advice}" if advice else fact
    excess = makespan - lower_bound
    return f"{fact}; a better plan could save at most {spoken(excess)} ({excess / makespan:.2%})"


def _reason(instance: Instance, bound: Bound) -> tuple[str, str]:
    time = spoken(instance.scale.seconds(bound.ticks))
    work = sum(instance.work[test] for test in bound.tests)
    waits = ", waits included" if work < bound.ticks else ""
    tests, resources = instance.problem.tests, instance.problem.resources
    match bound.cause:
        case "chain" if len(bound.tests) == 1:
            name = tests[bound.tests[0]].name
            if waits:
                return f"test {name} must wait, and cannot end in under {time}", ""
            return f"test {name} alone takes {time}", NO_MORE_MACHINES
        case "chain":
            names = [tests[test].name for test in bound.tests]
            path = " -> ".join(names if len(names) <= MOST_NAMES else [names[0], "...", names[-1]])
            return f"the chain {path} takes {time}{waits}", "" if waits else NO_MORE_MACHINES
        case "resource" if bound.subject >= len(resources):
            fact = f"the tests of {instance.resource_names[bound.subject]} take {time} in sequence"
            return fact + waits, NO_MORE_MACHINES
        case "resource":
            resource = resources[bound.subject]
            if resource.capacity == 1:
                fact = f"tests on {resource.name} take {time} in sequence{waits}"
            else:
                fact = f"tests on {resource.name} need {time} of its {resource.capacity} units"
            return fact, NO_MORE_MACHINES
        case "machines" if bound.subject == instance.all_machines:
            count = len(instance.machine_names)
            machines = f"{count} machines" if count > 1 else "one machine"
            who = "the tests and their peers" if instance.peers else "the tests"
            return f"{who} need {time} on {machines}", "more machines may help"
        case "machines":
            who = "tests and peers" if any(t in instance.peers for t in bound.tests) else "tests"
            fact = f"{who} that run only on {_machines(instance, bound)} need {time}"
            return fact, "letting them run on other machines may help"
        case "width":
            fact = f"{len(bound.tests)} tests need {time}, as only so many fit side by side"
            return f"{fact} on {_machines(instance, bound)}", "more such machines may help"
        case "clique":
            fact = f"{len(bound.tests)} tests that exclude each other on {_shared(instance, bound)}"
            return f"{fact} take {time} in sequence{waits}", _advice(instance, bound)
        case "preemptive":
            fact = f"tests that share {_shared(instance, bound)} need {time} however they overlap"
            return fact, _advice(instance, bound)
        case "search":
            return f"search proved that the tests fit together in no less than {time}", ""


def _machines(instance: Instance, bound: Bound) -> str:
    return listed(sorted(instance.machine_names[machine] for machine in members(bound.subject)))


def _shared_mutexes(instance: Instance, bound: Bound) -> int:
    once = twice = 0
    for test in bound.tests:
        twice |= once & instance.mutexes[test]
        once |= instance.mutexes[test]
    return twice or once


def _shared(instance: Instance, bound: Bound) -> str:
    names = instance.resource_names + instance.machine_names
    return listed([names[mutex] for mutex in members(_shared_mutexes(instance, bound))])


def _advice(instance: Instance, bound: Bound) -> str:
    if _shared_mutexes(instance, bound) >> len(instance.capacity):
        return "only more of those would help"
    return NO_MORE_MACHINES

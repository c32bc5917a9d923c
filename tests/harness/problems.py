"""Scheduling problems for tests and benchmarks: the paper's example, and generated families."""

from dataclasses import replace
from random import Random

from scheduler import Machine, Problem, Resource, Test
from scheduler.generator import generate, generate_with_peers


def lab(count):
    return tuple(Machine(f"m{number + 1}") for number in range(count))


def paper_example():
    """Mossige et al. give its optimum as 11."""
    durations = (2, 4, 3, 4, 3, 2, 1, 2, 3, 5)
    machines = {7: ("m1",), 8: ("m2",), 9: ("m3",), 10: ("m1", "m3")}
    resources = {2: {"r1": 1}, 3: {"r1": 1}, 4: {"r1": 1}, 10: {"r2": 1}}
    tests = tuple(
        Test(f"t{n}", duration, machines.get(n, ()), resources.get(n, {}))
        for n, duration in enumerate(durations, 1)
    )
    return Problem(tests, lab(3), (Resource("r1"), Resource("r2")))


def _changed(problem, change):
    return replace(problem, tests=tuple(replace(test, **change(test)) for test in problem.tests))


def no_resources(tests, machines, seed):
    return generate(tests, machines, 0, seed)


def mostly_pinned(tests, machines, seed):
    random, problem = Random(f"pinned {seed}"), generate(tests, machines, 0, seed)
    names = [machine.name for machine in problem.machines]

    def pin(test):
        chosen = random.sample(names, random.randint(1, 2)) if random.random() < 0.9 else ()
        uses = {f"r{random.randint(1, 3)}": 1} if random.random() < 0.1 else {}
        return {"machines": tuple(chosen), "resources": uses}

    return replace(_changed(problem, pin), resources=tuple(Resource(f"r{n}") for n in (1, 2, 3)))


def heavy_tailed(tests, machines, seed):
    """From milliseconds to hours."""
    random = Random(f"tails {seed}")
    return _changed(
        generate(tests, machines, 5, seed),
        lambda _: {"duration": round(min(14400, 0.001 + random.lognormvariate(3, 2.5)), 3)},
    )


def capacities(tests, machines, seed):
    random, problem = Random(f"capacities {seed}"), generate(tests, machines, 5, seed)
    resources = tuple(replace(each, capacity=random.randint(3, 6)) for each in problem.resources)
    return _changed(
        replace(problem, resources=resources),
        lambda test: {"resources": {name: random.randint(1, 3) for name in test.resources}},
    )


def chains(tests, machines, seed):
    random = Random(f"chains {seed}")

    def link(test):
        number = int(test.name[1:])
        return {"after": (f"t{number - 1}",) if number > 1 and random.random() < 0.7 else ()}

    return _changed(generate(tests, machines, 3, seed), link)


FAMILIES = (no_resources, mostly_pinned, heavy_tailed, capacities, chains)


def under_way_with_peers(seed):
    """A replan: measured durations, busy machines and units, groups, wiring, order and priority."""
    random = Random(f"under way {seed}")
    problem = generate_with_peers(random.choice((12, 50, 150)), random.choice((8, 20)), seed)
    links, noisy = random.choice((0, 0.1, 0.6)), seed % 2

    def wait():
        return random.choice((0, 0, 500)) * random.random() if noisy else random.choice((0, 70))

    def change(test):
        number = int(test.name[1:])
        wired = not test.machines and random.random() < 0.2
        return {
            "duration": test.duration * (random.random() if noisy else random.random() > 0.05),
            "resources": {**test.resources, "scope": 1} if wired else test.resources,
            "after": (f"t{random.randrange(1, number)}",)
            if number > 1 and random.random() < links
            else (),
            "priority": random.randint(0, 2) if seed % 3 == 0 else 0,
            "not_before": wait() if random.random() < 0.1 else 0,
            "group": None if test.machines else random.choice((None, None, None, "a", "b", "c")),
        }

    machines = tuple(replace(machine, busy_until=wait()) for machine in problem.machines)
    scope = Resource("scope", machines=tuple(machine.name for machine in machines[:5]))
    resources = (replace(problem.resources[0], busy_until=(wait(),)), scope)
    return _changed(Problem(problem.tests, machines, resources), change)

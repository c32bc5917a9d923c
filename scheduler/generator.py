"""Random problems: by the recipe of Mossige et al., and suites whose tests have peers."""

from random import Random

from scheduler.matching import MAIN, fill_roles
from scheduler.problem import Machine, Problem, Resource, Role, Test
from scheduler.validation import ProblemError

LONGEST_TEST = 800
RESOURCE_USERS = 0.3
RESTRICTED_TESTS = 0.2
RESTRICTED_PERCENT = (1, 40)
"""The share of the machines that a restricted test can run on."""

PAPER_SIZES = {
    "TS1": (20, 10),
    "TS2": (30, 20),
    "TS3": (30, 10),
    "TS4": (40, 20),
    "TS5": (40, 10),
    "TS6": (50, 20),
    "TS7": (50, 10),
    "TS8": (100, 50),
    "TS9": (100, 20),
    "TS10": (100, 10),
    "TS11": (500, 100),
    "TS12": (500, 50),
    "TS13": (500, 20),
    "TS14": (500, 10),
}
"""The paper's groups, as tests and machines."""

TESTS_WITH_PEERS = 0.75
MOST_PEERS = 3
POOL_USERS = 0.25
MACHINES_PER_UNIT = 8
"""With one unit of the pool for this many machines, it is busy about four fifths of the time."""
TAG_SHARES = {"codec": 0.75, "camera": 0.5, "display": 0.5}
"""The share of the machines that has each tag."""
TAGGED_ROLES = 0.5

Tags = dict[str, tuple[str, ...]]
"""For each tag, the machines that have it."""


def generate(tests: int, machines: int, resources: int, seed: int) -> Problem:
    """The same arguments always give the same problem."""
    if tests < 0 or machines < 1 or resources < 0:
        raise ProblemError("a problem needs 1 or more machines, and 0 or more tests and resources")
    random = Random(seed)
    machine_names = [f"m{number + 1}" for number in range(machines)]
    resource_names = [f"r{number + 1}" for number in range(resources)]

    def test(number: int) -> Test:
        duration = random.randint(1, LONGEST_TEST)
        eligible, used = [], []
        if random.random() < RESTRICTED_TESTS:
            count = max(1, round(machines * random.randint(*RESTRICTED_PERCENT) / 100))
            eligible = random.sample(machine_names, count)
        if resources and random.random() < RESOURCE_USERS:
            used = random.sample(resource_names, random.randint(1, resources))
        return Test(f"t{number + 1}", duration, tuple(eligible), dict.fromkeys(used, 1))

    return Problem(
        tuple(map(test, range(tests))),
        tuple(map(Machine, machine_names)),
        tuple(map(Resource, resource_names)),
    )


def generate_with_peers(tests: int, machines: int, seed: int) -> Problem:
    """Most tests have peers, some need a pooled instrument, and half of all roles need a tag."""
    return generate_with_tags(tests, machines, seed)[0]


def generate_with_tags(tests: int, machines: int, seed: int) -> tuple[Problem, Tags]:
    """The same problem, and the tags that its lists of machines come from."""
    if tests < 0 or machines <= MOST_PEERS:
        raise ProblemError(f"a suite with peers needs {MOST_PEERS + 1} or more machines")
    random = Random(seed)
    names = [f"m{number + 1}" for number in range(machines)]
    tags = {
        tag: tuple(
            names[m] for m in sorted(random.sample(range(machines), round(machines * share)))
        )
        for tag, share in TAG_SHARES.items()
    }
    tagged = list(tags.values())

    def suitable() -> tuple[str, ...]:
        return random.choice(tagged) if random.random() < TAGGED_ROLES else ()

    def test(number: int) -> Test:
        duration = random.randint(1, LONGEST_TEST)
        count = random.randint(1, MOST_PEERS) if random.random() < TESTS_WITH_PEERS else 0
        used = {"encoder": 1} if random.random() < POOL_USERS else {}
        while True:
            main, callees = suitable(), random.randint(min(1, count), count)
            counts = {"callee": callees, "observer": count - callees}
            peers = {name: Role(suitable(), n) for name, n in counts.items() if n}
            if fill_roles({MAIN: Role(main), **peers}, names):
                return Test(f"t{number + 1}", duration, main, used, peers=peers)

    pool = Resource("encoder", max(2, -(-machines // MACHINES_PER_UNIT)))
    return Problem(tuple(map(test, range(tests))), tuple(map(Machine, names)), (pool,)), tags

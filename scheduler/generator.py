"""Random problems by the recipe of Mossige et al., "Time-aware Test Case Execution Scheduling"."""

from random import Random

from scheduler.problem import Machine, Problem, Resource, Test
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

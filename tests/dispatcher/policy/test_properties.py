"""Random labs with every kind of trouble. The virtual lab checks each action and each pause."""

import math
import random
from functools import partial

import pytest

from tests.harness.virtual_lab import VirtualLab, random_tests, with_peers_and_groups


def troubled_lab(seed, *, peers=False, restrictions=False):
    rng = random.Random(seed)
    machines = [f"m{number}" for number in range(rng.randint(1, 6))]
    capacities = {f"r{number}": rng.choice([1, 1, 2, 4]) for number in range(rng.randint(0, 4))}
    lab = VirtualLab(machines, capacities, answer_after=rng.choice([0, 0.5, 40]))
    sigma, pace = rng.choice([0, 0.05, 0.3, 1.5]), rng.choice([1, 1, 0.01, 20])
    lab.length = lambda test: test.duration * pace * math.exp(rng.gauss(0, sigma))
    verdicts = ["finished"] * 10 + rng.choice([[], ["returned", "returned", "dropped"]])
    lab.verdict = lambda test: rng.choice(verdicts)
    lab.always = {"t3", "t7"} if restrictions else set()
    if peers and len(machines) > 2:
        lab.wiring = {name: tuple(machines[1:]) for name in list(capacities)[:1]}
    for number in range(rng.choice([1, 1, 2, 4])):
        tests = random_tests(rng, rng.randint(1, 25), machines, capacities)
        if peers:
            tests = with_peers_and_groups(rng, lab.problem(tests)).tests
        options = {"priority": rng.randint(0, 2), "deploy": rng.choice([None, 0, 2, 50])}
        arrival = rng.choice([0, rng.uniform(0, 200)])
        lab.at(arrival, partial(lab.submit, f"c{number}", tests, **options))
        for _ in range(rng.choice([1, 3, 10]) if restrictions else 0):
            test, begins = rng.choice(tests).name, arrival + rng.choice([0, rng.uniform(0, 200)])
            allowed = rng.choice([None, rng.sample(machines, rng.randint(0, len(machines)))])
            change = partial(restrict, lab, f"c{number}", test)
            lab.at(begins, partial(change, allowed, rng.random() < 0.5))
            lab.at(begins + rng.uniform(0, 300), partial(change, None, False))
    for _ in range(rng.choice([0, 2, 6])):
        out = rng.choice([lab.down, lab.reserved]) if capacities else lab.down
        name = rng.choice(machines if out is lab.down else sorted(capacities))
        begins = rng.uniform(0, 300)
        lab.at(begins, lambda out=out, name=name: out.add(name))
        lab.at(begins + rng.uniform(0, 200), lambda out=out, name=name: out.discard(name))
    return lab


def restrict(lab, campaign, *restriction):
    lab.campaigns[campaign].restrict(*restriction)


@pytest.mark.parametrize(
    ("peers", "restrictions"),
    [
        pytest.param(False, False, marks=pytest.mark.slow),
        (False, True),
        pytest.param(True, False, marks=pytest.mark.slow),
        (True, True),
    ],
)
def test_every_campaign_ends_and_no_rule_is_broken(peers, restrictions):
    for seed in range(50 if peers or restrictions else 150):
        lab = troubled_lab(seed, peers=peers, restrictions=restrictions)
        lab.run()
        assert all(campaign.ended is not None for campaign in lab.campaigns.values()), seed


def test_the_same_events_give_the_same_decisions():
    for seed in range(10):
        labs = [troubled_lab(seed, peers=seed % 2, restrictions=seed % 3) for _ in range(2)]
        for lab in labs:
            lab.run()
        first, second = ([each.starts for each in lab.campaigns.values()] for lab in labs)
        assert first == second
        assert labs[0].deploys == labs[1].deploys

"""Random labs with every kind of trouble. The virtual lab checks each action and each pause."""

import math
import random

import pytest

from tests.harness.virtual_lab import VirtualLab, random_tests


def troubled_lab(seed):
    rng = random.Random(seed)
    machines = [f"m{number}" for number in range(rng.randint(1, 6))]
    capacities = {f"r{number}": rng.choice([1, 1, 2, 4]) for number in range(rng.randint(0, 4))}
    lab = VirtualLab(machines, capacities, answer_after=rng.choice([0, 0.5, 40]))
    sigma, pace = rng.choice([0, 0.05, 0.3, 1.5]), rng.choice([1, 1, 0.01, 20])
    lab.length = lambda test: test.duration * pace * math.exp(rng.gauss(0, sigma))
    verdicts = ["finished"] * 10 + rng.choice([[], ["returned", "returned", "dropped"]])
    lab.verdict = lambda test: rng.choice(verdicts)
    for number in range(rng.choice([1, 1, 2, 4])):
        tests = random_tests(rng, rng.randint(1, 25), machines, capacities)
        options = {"priority": rng.randint(0, 2), "deploy": rng.choice([None, 0, 2, 50])}
        lab.at(rng.choice([0, rng.uniform(0, 200)]), submitter(lab, f"c{number}", tests, options))
    for _ in range(rng.choice([0, 2, 6])):
        out = rng.choice([lab.down, lab.reserved]) if capacities else lab.down
        name = rng.choice(machines if out is lab.down else sorted(capacities))
        begins = rng.uniform(0, 300)
        lab.at(begins, lambda out=out, name=name: out.add(name))
        lab.at(begins + rng.uniform(0, 200), lambda out=out, name=name: out.discard(name))
    return lab


def submitter(lab, name, tests, options):
    return lambda: lab.submit(name, tests, **options)


@pytest.mark.parametrize("first_seed", range(0, 150, 50))
def test_every_campaign_ends_and_no_rule_is_broken(first_seed):
    for seed in range(first_seed, first_seed + 50):
        lab = troubled_lab(seed)
        lab.run()
        assert all(campaign.ended is not None for campaign in lab.campaigns.values()), seed


def test_the_same_events_give_the_same_decisions():
    for seed in range(10):
        labs = troubled_lab(seed), troubled_lab(seed)
        for lab in labs:
            lab.run()
        first, second = ([each.starts for each in lab.campaigns.values()] for lab in labs)
        assert first == second
        assert labs[0].deploys == labs[1].deploys

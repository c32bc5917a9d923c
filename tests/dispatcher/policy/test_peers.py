"""Tests that hold several machines. The virtual lab checks each role, build and overlap."""

import math
import random

import pytest

from scheduler import Role, Test
from tests.harness.virtual_lab import VirtualLab, alike


def peers(count, machines=()):
    return {"callee": Role(tuple(machines), count)}


def staggered(count):
    """Narrow tests whose ends never fall together."""
    return [Test(f"n{number}", 10 + math.sqrt(number + 2) % 1) for number in range(count)]


def test_overlapping_roles_are_matched():
    lab = VirtualLab("abc")
    roles = {"callee": Role(("a", "b")), "observer": Role(("a",))}
    campaign = lab.submit("c", [Test("call", 1, peers=roles)])
    lab.run()
    assert campaign.machine_of == {"call": "c"}


def test_a_test_whose_peer_is_down_holds_nobody_up():
    lab = VirtualLab("abc")
    lab.down.add("c")
    lab.at(99, lab.down.clear)
    campaign = lab.submit("c", [Test("call", 50, peers=peers(2)), *alike(2)])
    lab.run()
    assert campaign.starts == {"t0": 0, "t1": 0, "call": 99}


def test_machines_that_wait_for_a_wide_test_run_only_what_ends_in_time():
    lab = VirtualLab("abc")
    lab.submit("earlier", [Test("hold", 20, ("a",))])
    lab.run(until=0)
    tests = [Test("call", 60, peers=peers(2)), Test("long", 30), Test("short", 15)]
    campaign = lab.submit("c", tests)
    lab.run()
    assert campaign.starts == {"short": 0, "call": 20, "long": 80}


def test_a_machine_that_a_wide_test_will_not_need_is_not_kept():
    lab = VirtualLab("abc")
    lab.submit("earlier", [Test("hold", 20, ("a",), peers=peers(1, "b"))])
    lab.run(until=0)
    campaign = lab.submit("c", [Test("call", 60, peers=peers(1)), Test("long", 50)])
    lab.run()
    assert campaign.starts == {"long": 0, "call": 20}


@pytest.mark.parametrize("seed", range(20))
def test_a_wide_test_is_not_starved_by_narrow_ones_that_overrun(seed):
    rng, lab = random.Random(seed), VirtualLab("abcdef")
    lab.length = lambda test: test.duration * rng.choice([0.5, 1, 3])
    tests = [Test(f"n{number}", rng.uniform(1, 10)) for number in range(300)]
    campaign = lab.submit("c", [*tests, Test("call", 1, peers=peers(rng.randint(2, 5)))])
    campaign.restrict("call", [])
    lab.at(40, lambda: campaign.restrict("call", None))
    lab.run(until=40 + 3 * 30)
    assert "call" in campaign.starts


@pytest.mark.parametrize("deploy", [None, 0, 3])
def test_a_wide_test_is_not_starved_by_a_later_campaign(deploy):
    lab = VirtualLab("abcd")
    lab.submit("low", staggered(400), deploy=deploy)
    wide = [Test("call", 5, peers=peers(3))]
    lab.at(25, lambda: lab.submit("high", wide, priority=1, deploy=deploy))
    lab.run(until=25 + 11 + 3)
    assert "call" in lab.campaigns["high"].starts


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("deploy", [None, 0, 3])
def test_a_wide_test_is_not_starved_by_a_stream_of_higher_campaigns(deploy, seed):
    rng, lab = random.Random(seed), VirtualLab("abcd")
    lab.length = lambda test: test.duration * math.exp(rng.gauss(0, seed / 4))
    for n in range(12):
        lab.at(n * 40, lambda n=n: lab.submit(f"high{n}", staggered(20), priority=1, deploy=deploy))
    lab.at(5, lambda: lab.submit("low", [Test("call", 5, peers=peers(3))], deploy=deploy))
    lab.run(until=450)
    assert "call" in lab.campaigns["low"].starts


@pytest.mark.parametrize("deploy", [0, 1, 100])
def test_two_campaigns_that_each_need_most_of_the_lab_take_turns(deploy):
    lab = VirtualLab("abcd")
    campaigns = [lab.submit(name, alike(3, peers=peers(2)), deploy=deploy) for name in "xy"]
    lab.builds.update(a="x", b="x", c="y", d="y")
    lab.run()
    assert [campaign.ended for campaign in campaigns] == [deploy + 30, 2 * deploy + 60]
    assert [name for _, name, _ in lab.deploys] == ["x", "y", "y"]


def test_a_lone_campaign_deploys_on_machines_that_are_only_peers():
    lab = VirtualLab("abc")
    campaign = lab.submit("c", [Test("call", 1, ("a",), peers=peers(1, "b"))], deploy=5)
    lab.run()
    assert sorted(machine for _, _, machine in lab.deploys) == ["a", "b"]
    assert campaign.ended == 6


def test_a_higher_campaign_of_wide_tests_takes_the_whole_lab_if_that_pays():
    lab = VirtualLab("abcdef")
    lab.submit("low", staggered(200), deploy=5)
    lab.at(20, lambda: lab.submit("high", alike(30, peers=peers(1)), priority=1, deploy=5))
    lab.run()
    assert lab.campaigns["high"].ended < 20 + 11 + 5 + 100
    assert len(lab.deploys) == 3 * 6


def test_a_higher_campaign_leaves_the_machines_that_its_instrument_makes_useless():
    lab = VirtualLab("abcdef", {"scope": 1})
    lab.submit("low", staggered(200), deploy=5)
    tests = alike(30, resources={"scope": 1}, peers=peers(1))
    lab.at(20, lambda: lab.submit("high", tests, priority=1, deploy=5))
    lab.run()
    assert sum(name == "high" for _, name, _ in lab.deploys) == 2


def test_the_time_left_and_replans_count_the_peers():
    campaign = VirtualLab("abcd").submit("c", alike(4, peers=peers(1)))
    assert campaign.policy.remaining(0) == 20
    campaign.policy.started("t0", "a", 0, ["c"])
    problem = campaign.policy.replan_request(4).problem
    assert [machine.busy_until for machine in problem.machines] == [6, 0, 6, 0]

"""Several campaigns in one lab."""

from collections import Counter

import pytest

from scheduler import Test
from tests.harness.virtual_lab import VirtualLab, alike

FOUR = ["a", "b", "c", "d"]


def stream(lab, every, count, tests, **options):
    for number in range(count):
        lab.at(number * every, lambda n=number: lab.submit(f"high{n}", tests, **options))


def test_the_higher_priority_goes_first_and_then_the_older():
    lab = VirtualLab(["a"])
    lab.submit("first", alike(1))
    for time, name, priority in [(1, "old", 0), (2, "young", 0), (3, "urgent", 1)]:
        lab.at(time, lambda n=name, p=priority: lab.submit(n, alike(2), priority=p))
    lab.run()
    ends = {name: campaign.ended for name, campaign in lab.campaigns.items()}
    assert ends == {"first": 10, "urgent": 30, "old": 50, "young": 70}


def test_a_lower_campaign_gets_the_machines_that_a_higher_one_cannot_use():
    lab = VirtualLab(FOUR, {"meter": 1})
    high = lab.submit("high", alike(20, resources={"meter": 1}), priority=1, deploy=5)
    lab.at(7, lambda: lab.submit("low", alike(30), deploy=5))
    lab.run()
    assert high.ended == 205
    assert lab.campaigns["low"].ended == 7 + 5 + 100
    assert Counter(name for _, name, _ in lab.deploys)["low"] == 3


def test_a_higher_campaign_takes_machines_over_and_gives_them_back_once():
    lab = VirtualLab(FOUR)
    lab.submit("low", alike(100), deploy=5)
    lab.at(20, lambda: lab.submit("high", alike(16), priority=1, deploy=5))
    lab.run()
    assert lab.campaigns["high"].ended == 25 + 5 + 40
    assert len(lab.deploys) == 12


def test_a_short_campaign_does_not_pay_for_a_long_deploy_on_every_machine():
    lab = VirtualLab(FOUR)
    lab.submit("low", alike(400), deploy=300)
    lab.at(400, lambda: lab.submit("high", alike(6), priority=1, deploy=300))
    lab.run()
    assert Counter(name for _, name, _ in lab.deploys)["high"] == 1


def test_a_machine_is_not_lent_for_a_pause_shorter_than_the_deploys():
    lab = VirtualLab(FOUR)
    tests = []
    for stage in range(8):
        gate = Test(f"gate{stage}", 2, after=tuple(test.name for test in tests[-4:]))
        tests += [gate, *alike(4, 30, f"s{stage}-", after=(gate.name,))]
    high = lab.submit("high", tests, priority=1, deploy=20)
    lab.at(21, lambda: lab.submit("low", alike(50), deploy=20))
    lab.run()
    assert high.ended == 20 + 8 * 32


def test_a_lower_campaign_uses_an_instrument_only_until_the_higher_one_needs_it():
    lab = VirtualLab(FOUR, {"meter": 1, "encoder": 1})
    lab.submit("holder", [Test("hold", 10, resources={"encoder": 1})])
    both = [Test("both", 5, resources={"meter": 1, "encoder": 1})]
    low = [Test("long", 50, resources={"meter": 1}), Test("short", 4, resources={"meter": 1})]
    lab.at(1, lambda: (lab.submit("high", both, priority=1), lab.submit("low", low)))
    lab.run()
    assert lab.campaigns["high"].starts == {"both": 10}
    assert lab.campaigns["low"].starts == {"short": 1, "long": 15}


@pytest.mark.parametrize("deploy", [None, 3])
def test_a_low_campaign_ends_under_an_unbroken_stream_of_high_ones(deploy):
    lab = VirtualLab(["a", "b"])
    stream(lab, 39, 40, alike(8), priority=5, deploy=deploy)
    low = lab.submit("low", alike(3), deploy=deploy)
    lab.run(until=1500)
    assert 100 < low.ended < 1000


@pytest.mark.parametrize("overrun", [1, 8])
@pytest.mark.parametrize("deploy", [None, 3])
def test_a_test_that_needs_every_resource_gets_them_under_a_stream(deploy, overrun):
    lab = VirtualLab(FOUR, {"x": 1, "y": 1, "licence": 2})
    lab.length = lambda test: test.duration * (overrun if test.name.endswith("0") else 1)
    busy = [
        *alike(4, 7.3, "x", resources={"x": 1}),
        *alike(3, 10.9, "y", resources={"y": 1}),
        *alike(5, 13.7, "l", resources={"licence": 1}),
    ]
    stream(lab, 28, 20, busy, priority=5, deploy=deploy)
    wide = [Test("wide", 5, ("d",), {"x": 1, "y": 1, "licence": 2})]
    lab.at(5, lambda: lab.submit("low", wide, deploy=deploy))
    lab.run()
    *_, last = lab.campaigns.values()
    assert lab.campaigns["low"].ended < min(last.starts.values())


def test_a_campaign_that_waits_for_a_reserved_instrument_holds_nobody_up():
    lab = VirtualLab(["a"], {"meter": 1})
    lab.reserved.add("meter")
    lab.submit("high", alike(1, resources={"meter": 1}), priority=1, deploy=5)
    low = lab.submit("low", alike(2), deploy=5)
    lab.run()
    assert low.ended == 25


def test_a_machine_that_is_kept_for_a_blocked_test_is_not_passed_back_and_forth():
    lab = VirtualLab(["a", "b", "c"], {"meter": 1})
    tests = [
        Test("holder", 10, ("a",), {"meter": 1}),
        Test("long", 60, ("c",)),
        Test("setup", 1, ("b",)),
        Test("blocked", 60, ("b", "c"), {"meter": 1}, ("setup",)),
        Test("filler", 12, after=("setup",)),
    ]
    high = lab.submit("high", tests, priority=1, deploy=1)
    lab.at(1.5, lambda: lab.submit("low", alike(3), deploy=1))
    lab.run()
    assert high.starts["blocked"] == 11
    assert [name for time, name, _ in lab.deploys if time < 11] == ["high"] * 3

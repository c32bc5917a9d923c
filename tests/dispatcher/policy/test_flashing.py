"""A machine gets the build only if a test needs it, or the campaign then ends sooner."""

import pytest

from scheduler import Role, Test
from tests.harness.virtual_lab import VirtualLab, alike

CHAIN = [Test("x", 10), Test("y", 10, after=("x",)), Test("z", 10, after=("y",))]


@pytest.mark.parametrize(
    ("tests", "flashed", "seconds"),
    [
        (alike(1), 1, 10),
        (alike(2), 2, 10),
        (alike(40), 4, 100),
        (CHAIN, 1, 30),
        (alike(5, resources={"meter": 1}), 1, 50),
        (alike(5, resources={"licence": 1}), 2, 30),
        (alike(3, group="g"), 1, 30),
        (alike(3, peers={"far": Role(count=2)}), 3, 30),
        ([Test("soak", 100), *alike(9)], 2, 100),
        ([Test("up", 100), *alike(4, after=("up",))], 4, 110),
        ([Test("x", 10, ("c",)), Test("y", 10, ("d",), after=("x",))], 2, 20),
    ],
)
@pytest.mark.parametrize("deploy", [1, 300])
def test_the_fewest_machines_that_end_it_soonest_are_flashed_at_once(
    tests, flashed, seconds, deploy
):
    lab = VirtualLab("abcd", {"meter": 1, "licence": 2})
    campaign = lab.submit("c", tests, deploy=deploy)
    lab.run()
    assert [time for time, _, _ in lab.deploys] == [0] * flashed
    assert campaign.ended == deploy + seconds


def test_a_retry_gets_a_machine_when_it_needs_one():
    lab = VirtualLab("abcd")
    campaign = lab.submit("c", alike(1), deploy=5)
    verdicts = iter(["returned", "finished"])
    lab.verdict = lambda test: next(verdicts)
    lab.at(10, lambda: campaign.restrict("t0", "bcd"))
    lab.run()
    assert lab.deploys == [(0, "c", "a"), (15, "c", "b")]


@pytest.mark.parametrize(("deploy", "flashed"), [(5, 4), (500, 1)])
def test_machines_that_come_back_are_flashed_if_that_still_saves_time(deploy, flashed):
    lab = VirtualLab("abcd")
    lab.down |= {*"bcd"}
    lab.submit("c", alike(12), deploy=deploy)
    lab.at(deploy + 15, lab.down.clear)
    lab.run()
    assert len(lab.deploys) == flashed


def test_more_are_flashed_when_the_tests_turn_out_longer():
    lab = VirtualLab("abcd")
    lab.length = lambda test: 100 if test.name == "soak" else 80
    campaign = lab.submit("c", [Test("soak", 100), *alike(9)], deploy=5)
    lab.run()
    assert len(lab.deploys) == 4
    assert campaign.ended < 350

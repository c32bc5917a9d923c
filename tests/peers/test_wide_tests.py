"""A test that needs the whole lab is not starved by a stream of narrow ones."""

import pytest

from tests.harness import processes
from tests.harness.service import serving, simulated
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.slow

NARROW = 90


def narrow(rig):
    """Their lengths differ, so that the machines are not all idle at once by chance."""
    lengths = [0.15 + 0.04 * (number % 7) for number in range(NARROW)]
    return [rig.test(f"narrow{n}", f"sleep {s:.2f}", duration=s) for n, s in enumerate(lengths)]


def test_a_wide_test_of_a_later_campaign_runs_among_the_narrow_ones_of_an_earlier(rig):
    with serving(rig.folder, simulated(*"abc"), env=processes.marked(rig.folder)) as service:
        first = service.submit({"name": "narrow", "tests": narrow(rig)})
        wait_for(lambda: len(rig.starts()) >= 4)
        callee = rig.peer("wide", "sleep 600", count=2)
        wide = rig.test("wide", "sleep 0.3", duration=0.3, peers={"callee": callee})
        second = service.submit({"name": "wide", "tests": [wide]})
        before = len(rig.starts())
        assert [service.finished(each)["exit_code"] for each in (first, second)] == [0, 0]
    order = [each.test for each in rig.seen("start")]
    assert order.index("wide") < (before + NARROW) / 2


def test_narrow_tests_of_a_later_campaign_do_not_keep_a_waiting_wide_one_out(rig):
    with serving(rig.folder, simulated(*"abc"), env=processes.marked(rig.folder)) as service:
        opener = rig.test("opener", rig.gate(), duration=0.5)
        wide = rig.test("wide", "sleep 0.3", duration=0.3, after=["opener"], peers={"callee": 2})
        first = service.submit({"name": "wide", "tests": [opener, wide]})
        rig.started("opener")
        second = service.submit({"name": "narrow", "tests": narrow(rig)})
        wait_for(lambda: len(rig.starts()) >= 5)
        rig.open()
        before = len(rig.starts())
        assert [service.finished(each)["exit_code"] for each in (first, second)] == [0, 0]
    order = [each.test for each in rig.seen("start")]
    assert order.index("wide") < (before + NARROW) / 2

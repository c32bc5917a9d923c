"""A bad machine costs no verdict as a peer either, nor with a group."""

from dataclasses import replace

import pytest

from dispatcher.model.campaign import Role, Test
from dispatcher.model.lab import Machine
from tests.harness.scripted_lab import FAIL, PASS, numbered

CALLEE = {"callee": Role(requires=("box",), command="answer")}
CALLER = Machine("pc", tags=("pc",))


def boxes(names, *tags):
    return [Machine(name, tags=("box", *tags)) for name in names]


def calls(count):
    return numbered(count, requires=("pc",), peers=CALLEE)


def fixture(number):
    """A group with a set-up, a test and a teardown."""
    up, use, down = (f"{name}{number}" for name in ("up", "use", "down"))
    keys = {"duration": 10, "group": f"g{number}"}
    return [
        Test(up, "x", **keys),
        Test(use, "x", after=(up,), **keys),
        Test(down, "x", after=(use,), always=True, **keys),
    ]


def first_peer_fails(lab, tests):
    """Whichever machine the policy likes best for it."""
    lab.rule(FAIL, kind="peer", times=1)
    lab.submit(*tests)
    (job,) = lab.until(lambda: lab.ran("peer"))
    lab.rule(FAIL, kind="peer", machine=job.machine)
    return job.machine


def test_a_peer_whose_command_always_fails_is_quarantined_alone(make_lab):
    lab = make_lab(CALLER, *boxes("ab"), suspect_after=1, probe_interval=500)
    bad = first_peer_fails(lab, calls(4))
    summary = lab.finish()
    assert (summary.verdicts, list(summary.left_out)) == ({"passed": 3, "flaky": 1}, [bad])
    assert all(verdicts == ["passed"] for verdicts in lab.history().values())


def test_a_pass_with_a_peer_of_other_hardware_shows_nothing(make_lab):
    lab = make_lab(CALLER, *boxes("a"), *boxes("b", "new"), suspect_after=1)
    first_peer_fails(lab, calls(1))
    assert lab.finish().verdicts == {"failed": 1}
    assert not lab.said("suspect")


@pytest.mark.parametrize("bad", "abcd")
def test_one_bad_box_in_four_fails_no_call(make_lab, bad):
    lab = make_lab(*boxes("abcd"))
    lab.rule(FAIL, machine=bad)
    lab.rule(FAIL, kind="peer", machine=bad)
    lab.submit(*numbered(20, peers=CALLEE))
    assert lab.finish().exit_code == 0
    assert lab.said(f"{bad} is quarantined")


def test_calls_that_fail_everywhere_cost_few_extra_attempts(make_lab):
    lab = make_lab(*boxes("abcdef"))
    lab.rule(FAIL)
    lab.submit(*numbered(30, peers=CALLEE))
    assert lab.finish().verdicts == {"failed": 30}
    assert len(lab.ran()) <= 36
    assert not lab.said("quarantined")


def test_a_group_that_failed_on_a_bad_machine_runs_whole_on_its_twin(make_lab):
    lab = make_lab("a", "b", suspect_after=2, probe_interval=500)
    lab.rule(PASS, 50, test="long")
    lab.rule(FAIL, machine="a")
    lab.submit(Test("long", "x", 50, machines=("b",)), *fixture(1))
    assert lab.finish().exit_code == 0
    assert [job.test for job in lab.ran(machine="a")] == ["up1", "down1"]
    assert [job.test for job in lab.ran(machine="b")] == ["long", "up1", "use1", "down1"]


def test_a_group_is_torn_down_before_it_moves_and_a_real_failure_stands(make_lab):
    lab = make_lab("a", "b", suspect_after=1)
    lab.rule(FAIL, test="use1")
    lab.rule(FAIL, test="down1", times=1)
    lab.submit(*fixture(1))
    assert lab.finish().verdicts == {"passed": 2, "failed": 1}
    home, twin = lab.route("up1")
    assert lab.route("use1") == lab.route("down1") == [home, twin]
    assert home != twin


def test_a_bad_machine_that_takes_many_groups_fails_none(make_lab):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.submit(*(replace(t, retries=0) for number in range(6) for t in fixture(number)))
    assert lab.finish().exit_code == 0

"""A unit's hooks run also where its test's own supervisor could not run them."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import operators
from dispatcher.model.campaign import Role, Test
from dispatcher.model.lab import Resource
from tests.harness.scripted_lab import FAIL, METER, PASS

CALLEE = {"callee": Role(command="answer")}


@pytest.fixture
def lab(make_lab):
    lab = make_lab(*"abc")
    meter = Resource("meter", health="ping", cleanup="reset")
    lab.reload(replace(lab.state.lab, resources={"meter": meter}))
    return lab


@pytest.mark.parametrize("lost", ["test", "peer"])
def test_a_unit_is_cleaned_before_its_next_test_when_a_machine_was_lost(lab, lost):
    lab.submit(Test("t", "x", resources=METER, peers=CALLEE if lost == "peer" else {}))
    lab.until(lab.ran)
    lab.cut_off[lab.ran(lost)[0].machine] = "dead"
    assert lab.finish().exit_code == 0
    (cleanup,) = lab.ran("cleanup")
    assert [hook["unit"] for hook in cleanup.order.job["unit_hooks"]] == ["meter/1"]
    assert cleanup.end <= lab.ran()[1].start
    assert not lab.said("quarantined:")


def test_an_undrain_does_not_skip_the_cleanup_that_is_due(lab):
    lab.submit(Test("t", "x", resources=METER))
    (job,) = lab.until(lab.ran)
    lab.do(operators.drain, "meter", True, "me")
    lab.cut_off[job.machine] = "dead"
    lab.until(lambda: lab.said("which frees meter"))
    lab.do(operators.drain, "meter", False, "me")
    assert (lab.finish().exit_code, len(lab.ran("cleanup"))) == (0, 1)


def test_a_broken_unit_that_makes_a_peer_fail_is_not_the_tests_fault(lab):
    lab.rule(FAIL, kind="peer", times=1)
    lab.rule(replace(PASS, broken_units=(("meter/1", "health", "dead"),)), kind="health", times=1)
    lab.submit(Test("t", "x", resources=METER, peers=CALLEE))
    assert lab.finish().verdicts == {"passed": 1}
    assert lab.said("meter/1 is quarantined")

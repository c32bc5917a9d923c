"""A test's own exit counts for nothing until its peers have been heard."""

from dataclasses import replace

from dispatcher.model.campaign import Role
from dispatcher.model.lab import Machine
from tests.harness.scripted_lab import FAIL, numbered

LOST = replace(FAIL, outcome="error", reason="it restarted", fault="lost")


def test_a_cross_check_is_no_pass_until_its_peer_is_known_to_have_lasted(make_lab):
    boxes = [Machine(name, tags=("box",)) for name in "ab"]
    lab = make_lab(Machine("pc", tags=("pc",)), *boxes, suspect_after=1, probe_interval=500)
    lab.rule(LOST, 15, kind="peer", times=1, stoppable=False)
    lab.rule(FAIL, kind="peer", times=1)
    callee = Role(requires=("box",), command="answer")
    lab.submit(*numbered(1, requires=("pc",), peers={"callee": callee}))
    assert lab.finish().verdicts == {"flaky": 1}
    assert [each.verdict for each in lab.tests()["t0"].attempts] == ["failed", "error", "passed"]

"""Restarts and services, while the coordinator's own disk, Redis or process is away."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from dispatcher.coordinator import services
from dispatcher.coordinator.orders import order_for
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.errors import LabError
from dispatcher.model.messages import Answered, Ended
from dispatcher.model.records import AttemptResult
from tests.harness.scripted_lab import FAIL, NEVER, PASS

SHUTDOWN = AttemptResult("error", "the machine is shutting down", "shutdown")
BOOTED = Answered(("a",), (), "boot-2")
NO_SERVICE = AttemptResult("error", "the deploy's service was not up", "service")


@pytest.fixture
def rebooting(make_lab):
    lab = make_lab("a")
    lab.rule(SHUTDOWN, times=1)
    lab.submit(Test("t", "x", reboots=1))
    lab.until(lambda: lab.machine("a").state == "restarting")
    return lab


def test_a_test_goes_on_only_once_its_restart_is_on_record(rebooting):
    with patch.object(rebooting.record, "commit", side_effect=LabError("the disk is full")):
        rebooting.step(BOOTED)
        rebooting.wait(30)
        assert len(rebooting.ran()) == 1
    rebooting.until(lambda: len(rebooting.ran()) == 2, within=5)


def test_a_boot_that_came_while_the_coordinator_was_away_is_in_time(rebooting):
    rebooting.restart(after=3600)
    rebooting.wait(2)
    rebooting.step(BOOTED)
    assert rebooting.said("a has restarted for t")
    assert not rebooting.said("lab fault")


@pytest.fixture
def served(make_lab):
    """A test has been begun, and its order is on its way."""
    lab = make_lab("a")
    lab.rule(PASS, NEVER, kind="service")
    lab.submit(Test("t", "x"), deploy=Deploy(service="daemon"))
    lab.until(lambda: lab.state.campaigns["1"].running)
    return lab


def test_an_order_that_is_sent_again_still_names_a_service_that_has_ended(served):
    service = services.running(served.state)["a"].data.id
    served.step(Ended(service, replace(FAIL, duration=1), 0, 1))
    (test,) = served.state.open("1")
    assert order_for(served.state, test).service == service


def test_no_test_is_sent_to_a_service_that_was_found_down_until_it_is_heard(served):
    served.rule(NO_SERVICE, 0)
    with patch.object(served.ran("service")[0], "machine", "unheard"):
        served.cut_off["unheard"] = "dead"
        served.wait(8)
    assert len(served.ran()) == 1
    served.rule(PASS)
    assert served.finish().exit_code == 0

"""What `tcsched status` prints, and which campaign a word means."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from dispatcher.model.errors import ConflictError
from dispatcher.model.views import Holder, LabView, MachineView, Reservation, ResourceView
from dispatcher.operating.naming import campaign_id
from dispatcher.operating.status import LabStatus, campaign_text, lab_text, lock_line
from tests.harness.views import SUBMITTED, UNRULY, a_campaign, a_test, an_attempt, eventful

HOLDER = Holder("a1", "test", "c1", "ramp", "cell-1", 1, SUBMITTED - 65, 90)


def running(*tests):
    return a_campaign(*tests, state="running", finished_at=None, remaining=30)


def test_a_resource_names_its_holder_and_its_reservation():
    meter = ResourceView("meter", 1, (HOLDER,), 3, Reservation("me@desk", "calibration", SUBMITTED))
    line = lock_line(meter, SUBMITTED)
    assert line.startswith(
        "meter: 1 of 1 in use, 3 waiting; ramp [c1] on cell-1 for 1 min 5 s of about 1 min 30 s; "
        "reserved by me@desk until "
    )
    assert line.endswith(": calibration")


def test_a_stuck_lock_says_why():
    cell = MachineView("cell-1", "down", "no route", (), (replace(HOLDER, stuck="silent"),), None)
    assert lock_line(cell, SUBMITTED).endswith("STUCK: silent; no route")


def test_waiting_tests_are_grouped_by_reason_and_none_is_lost_from_the_json():
    waiting = [a_test(f"t{number}", reason="waits for meter") for number in range(40)]
    view = running(a_test("ramp", an_attempt(None)), *waiting)
    status = LabStatus.of(LabView(SUBMITTED, (), (), (), "Redis is away"), [view.summary], [view])
    text = lab_text(status)
    assert text.startswith("NOTHING CAN START: Redis is away")
    assert "t0, t1, t2 and 37 more  waits for meter" in text
    assert "1 running, 40 waiting" in text
    assert len(status.waiting) == 40


def test_a_tests_name_cannot_steer_the_terminal_or_forge_a_row():
    text = campaign_text(running(a_test(UNRULY + "\nforged", reason=UNRULY)), SUBMITTED)
    assert "[bold]" in text
    assert all(line.isprintable() and not line.startswith("forged") for line in text.split("\n"))


def test_a_name_means_its_newest_unfinished_run_but_cancel_will_not_guess():
    first = running(a_test("a")).summary
    second = replace(first, id="c2", submitted_at=SUBMITTED + 1)
    done = replace(first, id="c3", submitted_at=SUBMITTED + 2, state="finished")

    def lab(*summaries):
        return SimpleNamespace(campaigns=lambda wanted, limit: summaries)

    assert campaign_id("nightly", lab(done, second, first)) == "c2"
    assert campaign_id("nightly", lab(done)) == "c3"
    assert campaign_id("nightly", lab(second, done), finished=True) == "c3"
    with pytest.raises(ConflictError, match="c2, c1"):
        campaign_id("nightly", lab(done, second, first), sole=True)


def test_a_campaign_lists_its_restarts_recoveries_and_services():
    view = eventful()
    rows = [" ".join(line.split()) for line in campaign_text(view, SUBMITTED).splitlines()]
    assert "m2 its recover command was run 2 times" in rows
    assert f"{view.deploys[0].id} passed m1 1 restart" in rows
    assert f"{view.services[1].id} died m1 it was killed by SIGSEGV" in rows
    assert f"{view.services[2].id} stopped m1" in rows
    assert "update passed m1 30 s 2 restarts" in rows

"""A campaign that makes a real service raise is failed alone."""

import sqlite3
import sys
from contextlib import closing, contextmanager

import pytest

from tests.harness.service import Gate, Service, cancel_all, simulated

pytestmark = pytest.mark.slow

WITH_A_BUG = """
import runpy, sys
from dispatcher.coordinator import outcomes
from dispatcher.policy.campaign_policy import CampaignPolicy

real = {target}

def buggy(*arguments, **keys):
    if {condition}:
        raise ZeroDivisionError("a bug")
    return real(*arguments, **keys)

{target} = buggy
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""
BUGS = {
    "policy": ("CampaignPolicy.finished", "arguments[0].campaign_id == '2'"),
    "event": ("outcomes.on_test_ended", "arguments[1].id == '2'"),
}


@contextmanager
def with_a_good_campaign(folder, prefix=()):
    """It runs throughout, and must pass at its first attempt. The log may have tracebacks."""
    service, gate = Service(folder, simulated("a", "b"), prefix=prefix), Gate(folder, "good")
    service.start()
    try:
        good = service.submit({"tests": [{"name": "t", "command": gate.command}]})
        gate.reached()
        yield service
        gate.open()
        assert (service.finished(good)["exit_code"], len(gate.starts)) == (0, 1)
    finally:
        try:
            cancel_all(service)
        finally:
            service.stop()


@pytest.mark.parametrize("bug", BUGS)
def test_a_bug_ends_its_campaign_and_no_restart(tmp_path, bug):
    target, condition = BUGS[bug]
    prefix = [sys.executable, "-c", WITH_A_BUG.format(target=target, condition=condition)]
    with with_a_good_campaign(tmp_path, prefix) as service:
        bad = service.submit({"tests": [{"name": "t", "command": "true"}]})
        assert service.finished(bad)["exit_code"] == 3
        assert "tcsched itself failed on this campaign" in service.tests(bad)["t"]["reason"]
        service.stop()
        service.start()


def test_an_unreadable_campaign_is_ended_and_its_test_stopped(tmp_path):
    with with_a_good_campaign(tmp_path) as service:
        gate = Gate(tmp_path, "bad")
        bad = service.submit({"tests": [{"name": "t", "command": gate.command}]})
        machine = gate.reached()
        service.stop()
        with closing(sqlite3.connect(service.state / "record.db")) as database, database:
            database.execute("UPDATE briefs SET body = '{}' WHERE campaign = ?", (bad,))
        service.start()
        assert service.finished(bad)["exit_code"] == 3
        assert "cannot be read" in service.http.get(f"/campaigns/{bad}/tests").json()["error"]
        assert service.http.get(f"{service.url}/metrics").status_code == 200
        after = service.submit({"tests": [{"name": "t", "command": "true", "machines": [machine]}]})
        assert service.finished(after)["exit_code"] == 0


def test_resume_of_an_unreadable_campaign_is_refused(rig):
    rig.lab(["a"])
    rig.campaign(rig.test("t"))
    rig.run()
    with closing(sqlite3.connect(rig.state / "record.db")) as database, database:
        database.execute("UPDATE first_plans SET body = '[]'")
    run = rig.start("--resume")
    assert run.process.wait(60) == 2
    assert "the record of campaign 1 cannot be read" in run.said

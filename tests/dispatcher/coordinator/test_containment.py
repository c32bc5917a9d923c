"""A campaign that makes the coordinator raise is failed alone, and can't crash each restart."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import cross_checks, operators, orders, outcomes
from dispatcher.model.campaign import Test
from dispatcher.model.errors import LabError, UserError
from dispatcher.model.lab import Machine
from dispatcher.policy.campaign_policy import CampaignPolicy
from tests.harness.scripted_lab import FAIL, METER, PASS, lab_with, numbered


@pytest.fixture
def lab(make_lab):
    """Campaign 1 is to be the bad one. Each has a test running."""
    lab = make_lab(Machine("a", cleanup="park"), "b")
    lab.submit(*numbered(3, machines=("a",), resources=METER), name="bad")
    lab.submit(*numbered(3, machines=("b",)), name="good")
    lab.until(lambda: len(lab.ran()) == 2)
    return lab


def break_call(monkeypatch, owner, name, is_bad):
    real = getattr(owner, name)

    def call(*arguments, **keys):
        if is_bad(*arguments):
            raise ZeroDivisionError("a bug")
        return real(*arguments, **keys)

    monkeypatch.setattr(owner, name, call)


def break_policy(monkeypatch, method):
    def is_bad(policy, *arguments):
        return (arguments[0] if method == "__init__" else policy.campaign_id) == "1"

    break_call(monkeypatch, CampaignPolicy, method, is_bad)


def assert_failed_alone(lab):
    assert lab.finish("1").exit_code == 3
    assert lab.said("campaign 1 is ended: tcsched itself failed on this campaign")
    lab.restart()
    assert lab.finish("2").verdicts == {"passed": 3}
    assert len(lab.ran(campaign="good")) == 3
    after = lab.submit(Test("after", "x", machines=("a",), resources=METER), name="later")
    assert lab.finish(after).exit_code == 0
    assert "1" in lab.released


@pytest.mark.parametrize(
    "method", ["set_lab", "started", "finished", "replan_request", "waiting_for"]
)
def test_a_policy_that_raises_in_a_step(lab, monkeypatch, method):
    break_policy(monkeypatch, method)
    assert_failed_alone(lab)


@pytest.mark.parametrize("when", ["restart", "reload"])
def test_a_policy_that_cannot_be_made_again(lab, monkeypatch, when):
    break_policy(monkeypatch, "__init__")
    getattr(lab, when)(lab_with(Machine("a", cleanup="park"), "b", lab_wait=61))
    assert_failed_alone(lab)
    assert lab.state.lab.settings.lab_wait == 61


def test_a_policy_that_cannot_be_made_at_all_refuses_the_submission(make_lab, monkeypatch):
    lab = make_lab("a")
    break_policy(monkeypatch, "__init__")
    with pytest.raises(UserError, match="the campaign is refused"):
        lab.submit(Test("t", "x"))
    assert (lab.record.unfinished(), lab.state.campaigns) == ([], {})


def test_an_event_that_raises_loses_no_result_of_the_same_step(lab, monkeypatch):
    break_call(monkeypatch, outcomes, "on_test_ended", lambda _, campaign, __: campaign.id == "1")
    assert_failed_alone(lab)


def test_an_order_that_cannot_be_made(lab, monkeypatch):
    break_call(monkeypatch, orders, "_job", lambda _, campaign, __: campaign and campaign.id == "1")
    assert_failed_alone(lab)


def test_an_unlock_that_raises(lab, monkeypatch):
    lab.cut_off["a"] = "dead"
    lab.until(lambda: lab.machine("a").holders[0].stuck)
    break_call(monkeypatch, outcomes, "on_test_ended", lambda _, campaign, __: campaign.id == "1")
    lab.do(operators.unlock, "a", "", "me")
    lab.cut_off.clear()
    assert_failed_alone(lab)


def test_a_cross_check_that_raises(make_lab, monkeypatch):
    lab = make_lab("a", "b")
    lab.rule(FAIL, machine="a")
    lab.submit(*numbered(6))
    lab.until(lambda: lab.machine("a").state == "suspect")
    break_call(monkeypatch, cross_checks, "pass_elsewhere", lambda campaign, *_: campaign.id == "1")
    lab.restart()
    assert lab.finish().exit_code == 3
    lab.wait(2)
    assert lab.machine("a").state == "idle"


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE briefs SET body = '{\"submission\": 1}' WHERE campaign = '1'",
        "DELETE FROM briefs WHERE campaign = '1'",
        "UPDATE campaigns SET body = 'not json' WHERE id = '1'",
        "UPDATE first_plans SET body = '[]' WHERE campaign = '1'",
        "INSERT INTO rulings VALUES ('1', 'unknown', '{\"verdict\": \"passed\"}')",
        "INSERT INTO attempts VALUES (-1, '1', 0, '{}')",
    ],
    ids=["spec", "no spec", "record", "plan", "verdict", "closed attempt"],
)
def test_an_unreadable_row(lab, damage):
    with lab.database:
        lab.database.execute(damage)
    lab.restart()
    assert_failed_alone(lab)


def test_an_unreadable_attempt_that_may_hold_locks_stops_the_start(lab):
    with lab.database:
        lab.database.execute("INSERT INTO attempts VALUES (-1, '1', 1, '{}')")
    with pytest.raises(LabError, match="no longer says which locks are held"):
        lab.restart()


def test_an_unreadable_campaign_whose_cleanup_must_be_repeated(lab):
    lab.rule(replace(PASS, dirty="cleanup failed"), machine="a", times=1, stoppable=False)
    lab.until(lambda: len(lab.ran(campaign="bad")) == 2)
    with lab.database:
        lab.database.execute("UPDATE briefs SET body = '{}' WHERE campaign = '1'")
    lab.restart()
    assert_failed_alone(lab)

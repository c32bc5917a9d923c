"""Pruning leaves what reports and the history need, and nothing else."""

from dataclasses import replace

import pytest

from dispatcher.coordinator import views
from dispatcher.model.campaign import Deploy, Test
from dispatcher.model.lab import Machine
from dispatcher.record.pruning import AT_A_TIME
from tests.harness.scripted_lab import FAIL, METER, ScriptedLab, lab_with

MARK = "unneeded"


@pytest.fixture
def lab(tmp_path, redis):
    machine = Machine("a", env={"PIN": f"{MARK} pin"}, cleanup=f"{MARK} cleanup")
    return ScriptedLab(tmp_path, redis, lab_with(machine))


def run_campaign(lab):
    lab.rule(FAIL, test="t", times=1)
    campaign = lab.submit(
        Test("t", f"{MARK} command", resources=METER, retries=1, env={"A": f"{MARK} variable"}),
        Test("u", "x", after=("t",), cwd=f"{MARK} folder"),
        deploy=Deploy(command=f"{MARK} flash"),
        secrets={"KEY": f"{MARK} secret"},
    )
    lab.finish(campaign)
    return campaign


def stored_bytes(folder):
    return b"".join(path.read_bytes() for path in folder.glob("record.db*"))


def test_reports_and_history_stay_and_no_byte_of_the_rest(lab, tmp_path):
    campaign = run_campaign(lab)

    def shown():
        view = views.campaign_view(lab.state, lab.state.find_campaign(campaign))
        return replace(view, summary=replace(view.summary, pruned=False)), lab.history()

    before = shown()
    assert MARK.encode() in stored_bytes(tmp_path)
    assert not lab.record.is_pruned(campaign)
    assert lab.record.prune(lab.now + 1) == [campaign]
    assert (shown(), lab.record.is_pruned(campaign)) == (before, True)
    assert MARK.encode() not in stored_bytes(tmp_path)
    assert len(lab.notices) == 1
    assert lab.record.prune(lab.now + 1) == []


def test_a_campaign_that_is_recent_unfinished_or_in_use_is_left_whole(lab):
    old, in_use, recent = run_campaign(lab), run_campaign(lab), run_campaign(lab)
    unfinished = lab.submit(Test("t", "x"))
    assert lab.record.prune(lab.record.summary(recent).finished_at, {in_use}) == [old]
    assert not any(map(lab.record.is_pruned, (in_use, recent, unfinished)))


def test_many_campaigns_are_pruned_a_few_at_a_time(lab):
    for _ in range(AT_A_TIME + 1):
        lab.cancel(lab.submit(Test("t", "x")))
    assert [len(lab.record.prune(lab.now + 1)) for _ in range(3)] == [AT_A_TIME, 1, 0]


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM briefs WHERE campaign = '1'",
        "UPDATE briefs SET body = body || 'x' WHERE campaign = '1'",
        "UPDATE attempts SET body = body || 'x' WHERE campaign = '1'",
    ],
)
def test_a_damaged_campaign_does_not_stop_the_pruning(lab, tmp_path, damage):
    campaigns = [run_campaign(lab), run_campaign(lab)]
    with lab.database:
        lab.database.execute(damage)
    assert lab.record.prune(lab.now + 1) == campaigns
    assert MARK.encode() not in stored_bytes(tmp_path)

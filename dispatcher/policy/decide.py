"""What to start and where to deploy now, for all the campaigns in one lab."""

from collections.abc import Sequence
from statistics import fmean

from dispatcher.policy.campaign_decision import CampaignDecision
from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decision_state import DecisionState
from dispatcher.policy.deploys import deploy_for_one_test, deploy_on_spare, deploy_where_needed
from dispatcher.policy.lab_snapshot import Deploy, LabSnapshot, Start

__all__ = ["Deploy", "LabSnapshot", "Start", "decide"]

PATIENCE = 10
"""A campaign that has run nothing for this many typical tests and deploys goes first for one
test. That bounds its wait, and takes at most a tenth of one machine from those ahead."""


SHORTEST_TEST = 0.1
"""Seconds. No test holds a machine for much less, whatever its estimate."""


def decide(agendas: Sequence[CampaignPolicy], floor: LabSnapshot) -> list[Start | Deploy]:
    """Actions that can all be carried out together. No agenda is changed."""
    if not floor.idle:
        return []
    board = DecisionState(floor)
    ranked = sorted(agendas, key=lambda agenda: (-agenda.priority, agenda.submitted))
    turns = [
        turn for turn in [CampaignDecision(agenda, board) for agenda in ranked] if turn.waiting
    ]
    if len(turns) > 1:
        _share(turns)
    elif turns and not turns[0].follow_course():
        turns[0].start_tests()
    for turn in turns:
        deploy_on_spare(turn, turns)
    return board.actions


def _share(turns: Sequence[CampaignDecision]) -> None:
    """Each campaign takes what it can use, and claims what it needs next, before the next does."""
    for turn, lateness in _overdue(turns):
        if not turn.start_tests(limit=1):
            deploy_for_one_test(turn)
            # Tests that overrun could slip in ahead of a claim for ever.
            turn.claim(strictly=lateness > 2)
    for turn in turns:
        turn.start_tests()
        deploy_where_needed(turn, turns)
        if turn is not turns[-1]:
            turn.claim()


def _overdue(turns: Sequence[CampaignDecision]) -> list[tuple[CampaignDecision, float]]:
    """Campaigns whose patience has run out, and how many times over; the longest wait first."""
    typical = fmean(map(_turn_length, turns))
    stalled = [turn for turn in turns if not turn.backlog.running]
    stalled.sort(key=lambda turn: turn.agenda.submitted)
    overdue = []
    for place, turn in enumerate(stalled, 1):
        # The younger wait longer, so that a crowd of them cannot push aside those ahead.
        patience = place * PATIENCE * max(typical, _turn_length(turn))
        since = turn.agenda.last_served
        if since is not None and (waited := turn.board.now - since) > patience:
            overdue.append((since, turn, waited / patience))
    overdue.sort(key=lambda entry: entry[0])
    return [(turn, lateness) for _, turn, lateness in overdue]


def _turn_length(turn: CampaignDecision) -> float:
    """The seconds of a machine that one test of the campaign takes, with its deploy."""
    test = max(turn.backlog.pace.typical * turn.scale, SHORTEST_TEST)
    return test + (turn.agenda.deploy_cost or 0)

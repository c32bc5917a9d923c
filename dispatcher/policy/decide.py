"""What to start and where to deploy now, for all the campaigns in one lab."""

from collections.abc import Sequence
from statistics import fmean

from dispatcher.policy.campaign_decision import CampaignDecision
from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.decision_state import DecisionState
from dispatcher.policy.deploys import (
    deploy_for_one_test,
    deploy_on_spare,
    deploy_where_needed,
    off_limits,
)
from dispatcher.policy.lab_snapshot import Deploy, LabSnapshot, Start

__all__ = ["Deploy", "LabSnapshot", "Start", "decide"]

PATIENCE = 10
"""A campaign that has run nothing for this many typical tests and deploys goes first for one
test. That bounds its wait, and takes at most a tenth of one machine from those ahead."""

SHORTEST_TEST = 0.1
"""Seconds. No test holds a machine for much less, whatever its estimate."""


def decide(policies: Sequence[CampaignPolicy], snapshot: LabSnapshot) -> list[Start | Deploy]:
    """Actions that can all be carried out together. No `CampaignPolicy` is changed."""
    if not snapshot.idle:
        return []
    state = DecisionState(snapshot, {each.campaign_id: each.deploy_cost or 0 for each in policies})
    ranked = sorted(policies, key=lambda policy: (-policy.priority, policy.submitted))
    campaigns = [CampaignDecision(policy, state) for policy in ranked]
    campaigns = [campaign for campaign in campaigns if campaign.waiting]
    state.shared = len(campaigns) > 1
    if state.shared:
        _share(campaigns)
    elif campaigns and not campaigns[0].follow_plan():
        campaigns[0].start_tests()
    for campaign in campaigns:
        deploy_on_spare(campaign, campaigns)
    return state.actions


def _share(campaigns: Sequence[CampaignDecision]) -> None:
    """Each campaign takes what it can use, and claims what it needs next, before the next does."""
    for campaign, lateness in _overdue(campaigns):
        if not campaign.start_tests(limit=1):
            deploy_for_one_test(campaign)
            # Tests that overrun could slip in ahead of a claim for ever.
            campaign.claim(strictly=lateness > 2)
    # An overdue campaign that gathers machines would lose its place if it ran a test meanwhile.
    for campaign in [each for each in campaigns if not each.gathering]:
        campaign.start_tests(off_limits=off_limits(campaign, campaigns))
        deploy_where_needed(campaign, campaigns)
        if campaign is not campaigns[-1]:
            campaign.claim()


def _overdue(campaigns: Sequence[CampaignDecision]) -> list[tuple[CampaignDecision, float]]:
    """Campaigns whose patience has run out, and how many times over; the longest wait first."""
    typical = fmean(map(_seconds_per_test, campaigns))
    stalled = [campaign for campaign in campaigns if not campaign.backlog.running]
    stalled.sort(key=lambda campaign: campaign.policy.submitted)
    overdue = []
    for place, campaign in enumerate(stalled, 1):
        # The younger wait longer, so that a crowd of them cannot push aside those ahead.
        patience = place * PATIENCE * max(typical, _seconds_per_test(campaign))
        since = campaign.policy.last_served
        if since is not None and (waited := campaign.state.now - since) > patience:
            overdue.append((since, campaign, waited / patience))
    overdue.sort(key=lambda entry: entry[0])
    return [(campaign, lateness) for _, campaign, lateness in overdue]


def _seconds_per_test(campaign: CampaignDecision) -> float:
    """The seconds of a machine that one test of the campaign takes, with its deploy."""
    typical = campaign.backlog.calibration.typical * campaign.scale
    return max(typical, SHORTEST_TEST) + campaign.deploy_cost

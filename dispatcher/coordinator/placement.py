"""Tells a campaign's policy which tests must wait, or may go only to some machines."""

from dispatcher.coordinator import verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign, Restriction
from dispatcher.coordinator.cross_checks import pass_elsewhere
from dispatcher.coordinator.state import State
from dispatcher.coordinator.twins import cross_check_machines, twins
from dispatcher.coordinator.usage import Usage
from dispatcher.model.records import Attempt, AttemptState, TestVerdict, Trust

_HELD = Restriction(())
_ANYWHERE = Restriction(None)


def update(state: State, campaign: ActiveCampaign, usage: Usage) -> None:
    """Before each decision. Its cost grows only with failures, teardowns and groups."""
    for group in campaign.groups:
        restriction = _of_group(state, campaign, group, usage)
        if campaign.group_restrictions.get(group, _ANYWHERE) != restriction:
            campaign.group_restrictions[group] = restriction
            for test in campaign.groups[group]:
                campaign.restrict(test, restriction)
    campaign.retried = {test for test in campaign.retried if test not in campaign.verdicts}
    for test in (*sorted(campaign.retried), *campaign.teardowns):
        if test not in campaign.verdicts and test not in campaign.running:
            campaign.restrict(test, _of_test(state, campaign, test, usage))


def may_still_run(state: State, campaign: ActiveCampaign, teardown: str) -> list[Attempt]:
    """The attempts of tests before a teardown that are not known to have stopped."""
    before = campaign.ancestors(teardown)
    attempts = (each.data for each in state.open(campaign.id) if each.data.test in before)
    return [attempt for attempt in attempts if not _has_stopped(attempt)]


def _has_stopped(attempt: Attempt) -> bool:
    if attempt.result:
        return not attempt.result.survivors
    # A resource that it still holds has `on_lost: hold`: for that, a lease proves nothing.
    return (
        attempt.state is AttemptState.ABANDONED
        and attempt.leased
        and not set(attempt.kept) & set(attempt.holds)
    )


def _of_test(state: State, campaign: ActiveCampaign, test: str, usage: Usage) -> Restriction:
    definition = campaign.tests[test]
    if test in campaign.unchecked:
        return _HELD
    if definition.always:
        if campaign.waits_for(definition) or may_still_run(state, campaign, test):
            return _HELD
        if campaign.halted and not campaign.any_started(campaign.ancestors(test)):
            verdicts.give(
                state, campaign, test, TestVerdict("cancelled", "no test before it started")
            )
            return _HELD
    suspects = state.suspects_of(campaign.id, test)
    if suspects and pass_elsewhere(campaign, test, suspects[0]):
        return _HELD
    if definition.group:
        return campaign.group_restrictions.get(definition.group, _ANYWHERE)
    if suspects:
        return _of_cross_check(state, campaign, test, suspects[0], usage)
    failures = [each for each in campaign.valid_attempts(test) if each.failed]
    retries = failures and campaign.spec.submission.repeat == 1
    others = retries and twins(state, campaign, test, failures[-1].machine.name, usage)
    return Restriction(tuple(others)) if others else _ANYWHERE


def _of_cross_check(
    state: State, campaign: ActiveCampaign, test: str, suspect: str, usage: Usage
) -> Restriction:
    machines = cross_check_machines(state, campaign, test, suspect, usage)
    return Restriction(tuple(machines), first=True)


def _of_group(state: State, campaign: ActiveCampaign, group: str, usage: Usage) -> Restriction:
    if machine := campaign.record.groups.get(group):
        return Restriction((machine,))
    for suspect, suspicion in state.facts.suspects.items():
        for owner, test in suspicion.tests:
            if owner == campaign.id and campaign.tests[test].group == group:
                return _of_cross_check(state, campaign, test, suspect, usage)
    # To cross-check a group takes all its tests, so it keeps off a machine that is on trial.
    if on_trial := [n for n, each in state.facts.suspects.items() if each.trust is Trust.PROBATION]:
        machines = campaign.machines_of_group(group, state.lab)
        others = [n for n in machines if n not in on_trial and n not in campaign.record.left_out]
        if any(state.machines[name].in_service(usage) for name in others):
            return Restriction(tuple(others))
    return _ANYWHERE

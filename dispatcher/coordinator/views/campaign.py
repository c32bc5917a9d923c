"""Builds the view of a campaign: its tests, and their attempts."""

from dataclasses import replace

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.ports import Outputs
from dispatcher.coordinator.state import State
from dispatcher.coordinator.summary import summarise
from dispatcher.coordinator.waiting import Obstacles
from dispatcher.model.records import NOT_CLEANED, Attempt, AttemptResult
from dispatcher.model.views import (
    AttemptView,
    CampaignView,
    RecoveryView,
    Restart,
    TestView,
)

_UNHEARD = AttemptResult("error", "contact with its machine was lost")


def campaign_view(state: State, campaign: CampaignState) -> CampaignView:
    """Every test of a campaign, running or not."""
    active = state.campaigns.get(campaign.id)
    obstacles = Obstacles(state, active) if active else None
    origin = campaign.record.submitted_at
    # A plan counts from the first test's start.
    shift = (campaign.first_start or campaign.record.finished_at or state.now) - origin
    slots = {slot.name: slot for slot in campaign.plan.slots} if campaign.plan else {}
    tests = []
    for name, test in campaign.tests.items():
        given, attempts, slot = (
            campaign.verdicts.get(name),
            campaign.attempts(name),
            slots.get(name),
        )
        deciding = [each for each in attempts if given and each.id == given.attempt]
        shown = (deciding or attempts)[-1] if attempts else None
        reason = given.reason if given else ""
        if active and obstacles and not given and name not in active.running:
            reason = obstacles.before(test).text
        tests.append(
            TestView(
                name=name,
                verdict=given.verdict if given else None,
                machine=shown.machine.name if shown else None,
                estimate=campaign.spec.estimates[name],
                duration=shown.result.duration if shown and shown.result else None,
                reason=reason,
                resources=test.resources,
                planned=slot and replace(slot, start=slot.start + shift, end=slot.end + shift),
                attempts=tuple(_attempt_view(campaign, each) for each in attempts),
                known_issue=test.known_issue,
                pass_rate=_pass_rate(campaign, name),
                cases_of=shown.id if shown and shown.result and shown.result.cases_size else None,
                bad_machine=(given and given.bad_machine) or "",
            )
        )
    deploys, services = (
        tuple(
            _attempt_view(campaign, each) for each in campaign.attempts(None) if each.kind == kind
        )
        for kind in ("deploy", "service")
    )
    named = {name: tuple(each.units) for name, each in state.lab.resources.items() if each.units}
    recoveries = tuple(RecoveryView(name, at - origin) for name, at in campaign.record.recoveries)
    return CampaignView(
        replace(
            summarise(active or campaign, state.now),
            pruned=state.ports.record.is_pruned(campaign.id),
        ),
        tuple(tests),
        deploys,
        services,
        recoveries,
        named,
    )


def with_output(view: CampaignView, outputs: Outputs) -> CampaignView:
    """Add the last output of each attempt that did not pass, and each test's cases."""

    def with_log(part: AttemptView) -> AttemptView:
        return replace(part, output=outputs.last_output(view.summary.id, part.id))

    def filled(attempts: tuple[AttemptView, ...]) -> tuple[AttemptView, ...]:
        return tuple(
            each
            if each.verdict in ("passed", None)
            else replace(
                each,
                output=outputs.last_output(view.summary.id, each.id),
                parts=tuple(map(with_log, each.parts)),
            )
            for each in attempts
        )

    tests = tuple(
        replace(
            test,
            attempts=filled(test.attempts),
            cases=outputs.cases(view.summary.id, test.cases_of) if test.cases_of else (),
        )
        for test in view.tests
    )
    return replace(view, tests=tests, deploys=filled(view.deploys), services=filled(view.services))


def _pass_rate(campaign: CampaignState, test: str) -> float | None:
    runs = campaign.runs(test) if campaign.spec.submission.repeat > 1 else []
    return sum(each.outcome == "passed" for each in runs) / len(runs) if runs else None


def _attempt_view(campaign: CampaignState, attempt: Attempt) -> AttemptView:
    parts = tuple(_part_view(campaign, part) for part in campaign.parts_of(attempt)[1:])
    roles = dict.fromkeys(part.role or "" for part in parts)
    peers = {role: tuple(part.machine for part in parts if part.role == role) for role in roles}
    void = attempt.token <= campaign.record.void_through.get(attempt.test or "", 0)
    view = _part_view(campaign, attempt)
    if not (parts or void or attempt.cross_check):
        return view
    return replace(view, peers=peers, parts=parts, void=void, cross_check=attempt.cross_check)


def _part_view(campaign: CampaignState, attempt: Attempt) -> AttemptView:
    origin, finished_at = campaign.record.submitted_at, campaign.record.finished_at
    start = (attempt.started_at or attempt.created_at) - origin
    result = attempt.result or (_UNHEARD if attempt.given_up or finished_at else None)
    restarts = tuple(Restart(down - origin, up - origin) for down, up in attempt.restarts)
    if result is None:
        return AttemptView(
            attempt.id,
            attempt.machine.name,
            None,
            start,
            None,
            None,
            restarts=restarts,
            units=attempt.units,
            role=attempt.role,
        )
    if attempt.outcome == "error" and result.outcome != "error":
        reason = f"{_UNHEARD.reason}; it reported later: {result.reason}"
        result = replace(result, outcome="error", reason=reason)
    elif (
        attempt.kind in ("service", "peer")
        and attempt.ready
        and not attempt.lost
        and result.outcome == "cancelled"
    ):
        result = replace(result, outcome="passed", reason="")
    dirty = "" if result.dirty == NOT_CLEANED and not attempt.open else result.dirty
    return AttemptView(
        id=attempt.id,
        machine=attempt.machine.name,
        verdict=result.outcome,
        start=start,
        end=attempt.ended_at - origin if attempt.ended_at else start,
        duration=result.duration,
        exit_code=result.exit_code,
        signal=result.signal,
        reason="; ".join(filter(None, (result.reason, dirty, *result.warnings))),
        artifacts=tuple(name for name, _ in result.artifacts),
        restarts=restarts,
        units=attempt.units,
        role=attempt.role,
    )

"""Finds out whether a machine that fails test after test is to blame, by trying them on twins."""

from typing import Literal

from dispatcher.coordinator import verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.machine import MachineStatus
from dispatcher.coordinator.state import State
from dispatcher.coordinator.twins import sound_twins
from dispatcher.coordinator.usage import Usage
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, TestVerdict, Trust
from dispatcher.model.text import counted

Check = tuple[ActiveCampaign, str]


def on_test_ran(state: State, campaign: ActiveCampaign, attempt: Attempt) -> None:
    """Count a pass or failure for its machine. Call this before the test gets its verdict."""
    assert attempt.test is not None
    status, limit = state.machines[attempt.machine.name], state.lab.settings.suspect_after
    if attempt.outcome == "passed" and status.passed_a_test(attempt.test):
        state.note("info", f"{status.name} has passed {attempt.test}, and is out of quarantine")
        _save(state, status)
    if not attempt.failed:
        return
    status.failed_a_test(campaign.id, attempt.test)
    needed = 1 if status.trust is Trust.PROBATION else limit
    if not limit or status.trust is Trust.SUSPECT or len(status.recent_failures) < needed:
        return
    usage, checks, past = state.usage(), [], 0
    for test, campaign_id in status.recent_failures.items():
        if not (owner := state.campaigns.get(campaign_id)):
            past += 1
        elif _is_worth_checking(state, owner, test, status.name, usage):
            checks.append((owner, test))
    if checks and len(checks) + past >= needed:
        _suspect(state, status, checks)


def review(state: State) -> None:
    """Draw the conclusion of each cross-check that has one, and end the pauses that are over."""
    for name, suspicion in state.facts.suspects.items():
        status = state.machines[name]
        if status.trust is Trust.DEFECTIVE and status.next_trial.passed(state.now):
            status.pause_over()
            state.note("info", f"{name} is given one test, to see whether it is well again")
            _save(state, status)
        elif status.trust is Trust.SUSPECT:
            active = [(state.campaigns.get(campaign), test) for campaign, test in suspicion.tests]
            checks = [(each, test) for each, test in active if each and not each.halted]
            usage = state.usage()
            found = {_progress(state, *check, name, usage) for check in checks}
            if found == {"passed"}:
                _confirm(state, status, checks)
            elif "pending" not in found or "refuted" in found:
                status.cleared()
                state.note("info", f"{name} is not shown to be at fault, so the verdicts stand")
                let_stand(state, status, suspicion.tests)


def let_stand(state: State, status: MachineStatus, tests: tuple[tuple[str, str], ...]) -> None:
    """The machine is no longer suspected of having failed these tests."""
    _save(state, status)
    for campaign_id, test in tests:
        if campaign := state.campaigns.get(campaign_id):
            campaign.cross_check_failed = True
            if all(
                test not in each
                for each in (campaign.verdicts, campaign.running, campaign.unchecked)
            ):
                with blaming(campaign_id):
                    verdicts.settle(state, campaign, test)


def pass_elsewhere(campaign: ActiveCampaign, test: str, machine: str) -> Attempt | None:
    """The attempt in which the test has passed on another machine."""
    attempts = campaign.valid_attempts(test)
    return next((a for a in attempts if a.outcome == "passed" and a.machine.name != machine), None)


def _is_worth_checking(
    state: State, campaign: ActiveCampaign, test: str, machine: str, usage: Usage
) -> bool:
    # While nothing has passed anywhere, one cross-check is enough to blame the build.
    if campaign.halted or (campaign.cross_check_failed and not campaign.has_a_pass):
        return False
    if passed := pass_elsewhere(campaign, test, machine):
        own = state.lab.machines.get(machine)
        return own is not None and set(passed.machine.tags) == set(own.tags)
    given = campaign.verdicts.get(test)
    if (given and given.verdict not in ("failed", "timeout")) or campaign.teardown_has_begun(test):
        return False
    return bool(sound_twins(state, campaign, test, machine, usage))


def _suspect(state: State, status: MachineStatus, checks: list[Check]) -> None:
    status.suspected(tuple((campaign.id, test) for campaign, test in checks))
    _save(state, status)
    names = ", ".join(test for _, test in checks)
    text = f"{status.name} is suspect, and gets no work while its twins try what failed there"
    state.note("warning", f"{text}: {names}")
    for campaign in dict.fromkeys(campaign for campaign, _ in checks):
        given = {test: campaign.verdicts.get(test) for each, test in checks if each is campaign}
        if failed := [test for test, verdict in given.items() if verdict and not verdict.passed]:
            verdicts.take_back(state, campaign, failed)


def _progress(
    state: State, campaign: ActiveCampaign, test: str, machine: str, usage: Usage
) -> Literal["passed", "pending", "refuted"]:
    if pass_elsewhere(campaign, test, machine):
        return "passed"
    attempts = campaign.valid_attempts(test)
    since = max((a.token for a in attempts if a.failed and a.machine.name == machine), default=0)
    tried = any(
        a.cross_check and a.token > since and (a.failed or a.outcome == "skipped") for a in attempts
    )
    if tried or test in campaign.verdicts:
        return "refuted"
    under_way = test in campaign.running or test in campaign.unchecked
    return (
        "pending" if under_way or sound_twins(state, campaign, test, machine, usage) else "refuted"
    )


def _confirm(state: State, status: MachineStatus, checks: list[Check]) -> None:
    name, last = status.name, status.suspicion.last_passed
    cause = f"{last} was the last test that passed on it, and may have broken it"
    cause = cause if last else "no test is known to have passed on it"
    reason = f"{counted(len(checks), 'test')} failed there and passed on its twins; {cause}"
    status.found_defective(state.now, reason, state.lab.settings)
    _save(state, status)
    state.note_quarantine(name, reason)
    state.ports.observe(Faulted("defect"))
    for campaign, test in checks:
        passed = pass_elsewhere(campaign, test, name)
        assert passed is not None
        text = f"it failed on {name}, which is quarantined; {cause}"
        verdict = TestVerdict("flaky", text, passed.id, bad_machine=name)
        with blaming(campaign.id):
            if (given := campaign.verdicts.get(test)) and given.passed:
                state.set_verdict(campaign, test, verdict)
            elif not given:
                verdicts.give(state, campaign, test, verdict, verdicts.where(passed))
        for attempt in campaign.attempts(test):
            if attempt.failed and attempt.machine.name == name and attempt.ended_at:
                state.changes.forgotten_samples.append((campaign.name, test, attempt.ended_at))


def _save(state: State, status: MachineStatus) -> None:
    trusted = status.trust is Trust.TRUSTED
    state.set_fact("suspects", status.name, None if trusted else status.suspicion)

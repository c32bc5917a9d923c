"""Finds out whether a machine that fails test after test is to blame, by trying them on twins."""

from collections import Counter
from typing import Literal

from dispatcher.coordinator import groups, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.machine import MachineStatus
from dispatcher.coordinator.state import State
from dispatcher.coordinator.twins import blamed_parts, cross_check_machines, failure_on
from dispatcher.coordinator.usage import Usage
from dispatcher.model.observations import Faulted
from dispatcher.model.records import Attempt, TestVerdict, Trust
from dispatcher.model.text import counted

Check = tuple[ActiveCampaign, str]


def on_test_ran(state: State, campaign: ActiveCampaign, attempt: Attempt) -> None:
    """Count a pass or failure for its machines. Call this before the test gets its verdict."""
    test = attempt.test
    assert test is not None
    for part in (campaign.parts_of(attempt) or [attempt]) if attempt.outcome == "passed" else ():
        status = state.machines[part.machine.name]
        if status.passed_a_test(test, as_peer=part.kind == "peer"):
            state.note("info", f"{status.name} has passed {test}, and is out of quarantine")
            _save(state, status)
    blamed = []
    for part in blamed_parts(campaign, attempt):
        blamed.append(status := state.machines[part.machine.name])
        status.failed_a_test(campaign.id, test, as_peer=part.kind == "peer")
    # The lab may be too small to do without all of them, so the likeliest comes first.
    for status in sorted(blamed, key=lambda s: (s.trust is Trust.TRUSTED, -s.failures_in_a_row)):
        _suspect_if_due(state, status)


def review(state: State) -> None:
    """Draw the conclusion of each cross-check that has one, and end the pauses that are over."""
    for name, suspicion in state.facts.suspects.items():
        status = state.machines[name]
        if status.trust is Trust.DEFECTIVE and _may_have_its_trial(state, status):
            status.pause_over()
            state.note("info", f"{name} is given one test, to see whether it is well again")
            _save(state, status)
        elif status.trust is Trust.SUSPECT:
            active = [(state.campaigns.get(campaign), test) for campaign, test in suspicion.tests]
            checks = [(each, test) for each, test in active if each and not each.halted]
            usage, found = state.usage(), set()
            for campaign, test in checks:
                with blaming(campaign.id):
                    found.add(_progress(state, campaign, test, name, usage))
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
    """The attempt in which the test has passed with another machine in this one's place."""
    failure = failure_on(campaign, test, machine)
    for attempt in campaign.valid_attempts(test):
        parts = _in_role(campaign, attempt, failure) if failure else [attempt]
        if attempt.outcome == "passed" and all(part.machine.name != machine for part in parts):
            return attempt
    return None


def _was_on_a_twin(campaign: ActiveCampaign, passed: Attempt, machine: str) -> bool:
    """Whether what took the machine's place in this attempt had the same tags."""
    if not (failure := failure_on(campaign, passed.test or "", machine)):
        return True
    then, now = (
        Counter(frozenset(part.machine.tags) for part in _in_role(campaign, attempt, failure))
        for attempt in (failure, passed)
    )
    tags = frozenset(failure.machine.tags)
    return now[tags] >= then[tags]


def _in_role(campaign: ActiveCampaign, attempt: Attempt, of: Attempt) -> list[Attempt]:
    return [part for part in campaign.parts_of(attempt) or [attempt] if part.role == of.role]


def _may_have_its_trial(state: State, status: MachineStatus) -> bool:
    """One at a time where there are peers, or a bad one would take the other down again."""
    if state.now < status.suspicion.trial_at:
        return False
    if not any(each.data.is_part and each.is_awaited(state.now) for each in state.open()):
        return True
    usage, others = state.usage(), (state.machines[name] for name in state.facts.suspects)
    return not any(each.trust is Trust.PROBATION and each.in_service(usage) for each in others)


def _suspect_if_due(state: State, status: MachineStatus) -> None:
    limit = state.lab.settings.suspect_after
    needed = 1 if status.trust is Trust.PROBATION else limit
    if not limit or status.trust is Trust.SUSPECT or len(status.recent_failures) < needed:
        return
    usage, checks, postponed, past = state.usage(), [], [], 0
    for test, failure in status.recent_failures.items():
        if not (owner := state.campaigns.get(failure.campaign)):
            past += 1
            continue
        with blaming(owner.id):
            if _moves_its_group(owner, test, status.name) and groups.must_stay(owner, test):
                postponed.append(test)
            elif _is_worth_checking(state, owner, test, status.name, usage):
                checks.append((owner, test))
    if checks and len(checks) + past >= needed:
        _suspect(state, status, checks, postponed)


def _moves_its_group(campaign: ActiveCampaign, test: str, machine: str) -> bool:
    """Whether a cross-check of this failure takes a whole group to another machine."""
    failure = failure_on(campaign, test, machine) if campaign.tests[test].group else None
    return failure is not None and failure.kind == "test"


def _is_worth_checking(
    state: State, campaign: ActiveCampaign, test: str, machine: str, usage: Usage
) -> bool:
    # While nothing has passed anywhere, one cross-check is enough to blame the build.
    if campaign.halted or (campaign.cross_check_failed and not campaign.has_a_pass):
        return False
    if passed := pass_elsewhere(campaign, test, machine):
        return _was_on_a_twin(campaign, passed, machine)
    given = campaign.verdicts.get(test)
    if given and given.verdict not in ("failed", "timeout"):
        return False
    if _moves_its_group(campaign, test, machine):
        possible = groups.can_move(campaign, test, machine)
    else:
        possible = bool(failure_on(campaign, test, machine))
        possible = possible and not campaign.teardown_has_begun(test)
    return possible and bool(cross_check_machines(state, campaign, test, machine, usage))


def _suspect(
    state: State, status: MachineStatus, failures: list[Check], postponed: list[str]
) -> None:
    # A group's teardown can't be checked with the tests whose verdicts it waits for. It runs anew.
    checks = [
        (campaign, test)
        for campaign, test in failures
        if not campaign.tests[test].always
        or not any((campaign, name) in failures for name in campaign.ancestors(test))
    ]
    status.suspected(tuple((campaign.id, test) for campaign, test in checks), postponed)
    _save(state, status)
    names = ", ".join(test for _, test in checks)
    text = f"{status.name} is suspect, and gets no work while its twins try what failed there"
    state.note("warning", f"{text}: {names}")
    for campaign in dict.fromkeys(campaign for campaign, _ in checks):
        tests = [test for each, test in checks if each is campaign]
        moving = [test for test in tests if _moves_its_group(campaign, test, status.name)]
        with blaming(campaign.id):
            groups.move_for_cross_check(state, campaign, moving, status.name)
            given = {test: campaign.verdicts.get(test) for test in tests}
            if failed := [test for test, each in given.items() if each and not each.passed]:
                verdicts.take_back(state, campaign, failed)


def _progress(
    state: State, campaign: ActiveCampaign, test: str, machine: str, usage: Usage
) -> Literal["passed", "pending", "refuted"]:
    if passed := pass_elsewhere(campaign, test, machine):
        return "passed" if _was_on_a_twin(campaign, passed, machine) else "refuted"
    attempts, failure = campaign.valid_attempts(test), failure_on(campaign, test, machine)
    since = failure.token if failure else 0
    tried = any(
        a.cross_check and a.token > since and (a.failed or a.outcome == "skipped") for a in attempts
    )
    if tried or test in campaign.verdicts:
        return "refuted"
    under_way = test in campaign.running or test in campaign.unchecked
    possible = under_way or cross_check_machines(state, campaign, test, machine, usage)
    return "pending" if possible else "refuted"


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
            blamed = (part.machine.name for part in blamed_parts(campaign, attempt))
            if name in blamed and attempt.ended_at:
                state.changes.forgotten_samples.append((campaign.name, test, attempt.ended_at))


def _save(state: State, status: MachineStatus) -> None:
    trusted = status.trust is Trust.TRUSTED
    state.set_fact("suspects", status.name, None if trusted else status.suspicion)

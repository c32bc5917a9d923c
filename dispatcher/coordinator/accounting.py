"""Keeps what outlives a campaign's run: its tests' results, and how the lab's time was spent."""

from collections import Counter

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.state import State
from dispatcher.model.history import BRANCH, Measure, TestResult
from dispatcher.model.observations import Waited
from dispatcher.model.records import Attempt
from dispatcher.model.views import Trend
from dispatcher.record import trends

_HOUR = 3600
_SAMPLE_INTERVAL = 1.0
_WRITE_INTERVAL = 60
"""A crash loses this much of the totals, and no hand-over waits for them."""


def store_results(state: State, campaign: CampaignState) -> Counter[Trend]:
    """At its end. Gives the trends of the tests that did not pass at once, known issues aside."""
    number, branch = int(campaign.id), campaign.spec.submission.labels.get(BRANCH, "")
    results, found = [], Counter[Trend]()
    for test, given in campaign.verdicts.items():
        if given.verdict not in ("passed", "flaky", "failed", "timeout"):
            continue
        attempts = campaign.valid_attempts(test)
        deciding = next((each for each in attempts if each.id == given.attempt), None)
        result = TestResult(
            test,
            number,
            branch,
            "passed" if given.bad_machine else given.verdict,
            given.attempt,
            deciding.machine.name if deciding else None,
            deciding.result.duration if deciding and deciding.result else None,
            tuple(each.machine.name for each in attempts if each.failed),
        )
        results.append(result)
        if result.verdict != "passed" and not campaign.is_known_issue(test):
            before, _ = trends.earlier(
                state.ports.record.results(campaign.name), test, number, branch
            )
            found.update(filter(None, [trends.trend(result.verdict, before)]))
    state.changes.results[campaign.name, number] = (list(campaign.tests), results)
    write_totals(state)
    return found


def count_attempt(state: State, attempt: Attempt) -> None:
    """It has ended. Its time is spread over the hours in which it held its locks."""
    name, at = attempt.machine.name, attempt.created_at
    if attempt.outcome == "error" and attempt.result and attempt.result.fault != "peer":
        _add(state, "faults", name, 1, state.now)
    # One that was lost may report days later, and was of no use meanwhile.
    end = min(state.now, attempt.ended_at or state.now) if not attempt.lost else at
    while at < end and attempt.kind != "service":
        seconds = min(end, (at // _HOUR + 1) * _HOUR) - at
        _add(state, "machine busy", name, seconds, at)
        for resource, units in attempt.resources.items():
            _add(state, "resource busy", resource, seconds * units, at)
        at += seconds


def sample_waits(state: State) -> None:
    """Charge the wait of each ready test to the resource that it lacks, or else to machines."""
    if state.next_totals.passed(state.now):
        write_totals(state)
    if not state.next_wait_sample.passed(state.now):
        return
    state.next_wait_sample.set(state.now + _SAMPLE_INTERVAL)
    usage, lab = state.usage(), state.lab
    free = {name: usage.units_left(lab, name, usage.held) for name in lab.resources}
    for campaign in state.campaigns.values():
        with blaming(campaign.id):
            waiting = campaign.policy.waiting_for(free)
        for resource, tests in waiting.items():
            seconds = tests * _SAMPLE_INTERVAL
            _add(
                state, "resource wait" if resource else "machine wait", resource, seconds, state.now
            )
            state.ports.observe(Waited(resource or None, seconds))


def write_totals(state: State) -> None:
    """Hand the sums so far to the record."""
    state.changes.totals.update(state.totals)
    state.totals.clear()
    state.next_totals.set(state.now + _WRITE_INTERVAL)


def _add(state: State, measure: Measure, name: str, value: float, at: float) -> None:
    state.totals[int(at // _HOUR), measure, name] += value  # type: ignore[assignment]

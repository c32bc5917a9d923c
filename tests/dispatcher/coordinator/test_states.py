"""The state machines refuse what cannot be, and the architecture page draws them as they are."""

import re
from pathlib import Path

import pytest

from dispatcher.coordinator import attempt, machine
from dispatcher.coordinator.transitions import TransitionError
from dispatcher.model.lab import Machine, Settings
from dispatcher.model.messages import Ended
from dispatcher.model.records import Attempt, AttemptResult

PAGE = Path(__file__).parents[3] / "docs" / "architecture.md"


def pending():
    data = Attempt("1-x", 1, "test", Machine("m"), Settings(), 0, {"m": 1, "meter": 1})
    return attempt.OpenAttempt(data, 0, lambda _: None)


def report(ended, outcome):
    result = AttemptResult(outcome)
    ended.reported(2, Ended("1-x", result, 0, 1), result)


def test_a_lease_cannot_run_out_while_there_is_contact():
    running = pending()
    running.heard(1, 0, wanted=True)
    with pytest.raises(TransitionError, match="RUNNING"):
        running.lease_ran_out()
    assert running.data.holds == {"m": 1, "meter": 1}


def test_an_attempt_ends_only_once():
    ended = pending()
    report(ended, "passed")
    with pytest.raises(TransitionError, match="CLOSED"):
        report(ended, "failed")
    assert ended.data.result.outcome == "passed"


def test_the_diagrams_show_every_state_and_only_real_transitions():
    tables = [attempt.TRANSITIONS, machine.CONTACT, machine.HEALTH, machine.TRUST, machine.RECOVERY]
    real = {
        (source.name, target.name)
        for table in tables
        for rules in table.values()
        for sources, target in rules
        for source in sources
    }
    drawn = set(re.findall(r"(\w+) --> (\w+):", PAGE.read_text()))
    assert drawn <= real
    assert {name for edge in drawn for name in edge} == {name for edge in real for name in edge}

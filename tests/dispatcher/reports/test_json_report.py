import json

from dispatcher.reports.json_report import render_json
from tests.harness.views import (
    UNRULY,
    a_campaign,
    a_test,
    an_attempt,
    calls,
    eventful,
    every_verdict,
    unruly,
)


def test_the_summary_is_at_the_top_level():
    run = json.loads(render_json(every_verdict()))
    assert (run["makespan"], run["planned_makespan"], run["exit_code"]) == (7, 3, 1)
    assert run["left_out"] == {"m4": "its deploy failed"}
    assert run["verdicts"]["flaky"] == 1
    assert run["plan"]["status"] == "optimal"
    assert [deploy["exit_code"] for deploy in run["deploys"]] == [9]


def test_a_test_has_the_times_of_its_last_attempt_and_keeps_every_attempt():
    tests = {test["name"]: test for test in json.loads(render_json(every_verdict()))["tests"]}
    flaky = tests["flaky"]
    assert (flaky["start"], flaky["end"], flaky["machine"], flaky["duration"]) == (4, 5, "m2", 1)
    assert [attempt["verdict"] for attempt in flaky["attempts"]] == ["error", "failed", "passed"]
    assert (tests["skipped"]["start"], tests["skipped"]["end"]) == (None, None)
    slot = {"name": "passed", "machine": "m1", "start": 0, "end": 3, "peers": {}, "units": {}}
    assert tests["passed"]["planned"] == slot


def test_a_running_test_has_no_end():
    view = a_campaign(a_test("t", an_attempt(None, start=2)), state="running")
    [test] = json.loads(render_json(view))["tests"]
    assert (test["verdict"], test["start"], test["end"]) == (None, 2, None)


def test_names_and_output_come_back_unchanged():
    test = json.loads(render_json(unruly()).encode())["tests"][0]
    assert test["name"] == test["attempts"][0]["output"] == UNRULY


def test_restarts_services_and_recoveries_are_listed():
    run = json.loads(render_json(eventful()))
    assert run["deploys"][0]["restarts"] == [{"start": 2, "end": 8}]
    assert [service["verdict"] for service in run["services"]] == ["error", "failed", "passed"]
    assert run["recoveries"] == [{"machine": "m2", "start": 5}, {"machine": "m2", "start": 30}]


def test_an_attempt_and_a_planned_test_have_peers_and_units():
    call, measure = json.loads(render_json(calls()))["tests"]
    [attempt] = call["attempts"]
    assert attempt["peers"] == {"callee": ["m2", "m3"]}
    assert attempt["units"] == {"scope": ["right"], "licence": ["1"]}
    assert [part["output"] for part in attempt["parts"]] == ["ringing\n", "no codec\n"]
    assert call["planned"]["peers"] == {"callee": ["m1", "m4"]}
    assert call["planned"]["units"] == {"scope": ["left"], "licence": ["1"]}
    assert measure["planned"]["units"] == {"scope": ["right"]}

from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from junitparser import JUnitXml

from dispatcher.model.views import Case
from dispatcher.reports.junit import render_junit
from tests.harness.views import (
    UNRULY,
    a_campaign,
    a_test,
    an_attempt,
    calls,
    cross_checked,
    eventful,
    every_verdict,
    unruly,
)


def cases(view):
    root = fromstring(render_junit(view).encode())
    return {case.get("name"): case for case in root.iter("testcase")}


def test_a_junit_reader_sees_each_verdict_as_meant():
    [suite] = JUnitXml.fromstring(render_junit(every_verdict()).encode())
    assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (7, 2, 1, 2)
    assert {case.name: [type(result).__name__ for result in case.result] for case in suite} == {
        "passed": [],
        "flaky": [],
        "failed": ["Failure"],
        "timeout": ["Failure"],
        "error": ["Error"],
        "skipped": ["Skipped"],
        "cancelled": ["Skipped"],
    }


def test_a_failure_has_its_cause_its_last_output_and_its_earlier_attempts():
    case = cases(every_verdict())["failed"]
    assert case.get("time") == "2.000"
    assert case.find("failure").get("message") == "failed on m1 after 2 s: exit code 1"
    assert case.find("failure").text.endswith("first line\nflow 3.1 < 4.0")
    [earlier] = case.findall("rerunFailure")
    assert "SIGSEGV" in earlier.get("message")
    assert earlier.findtext("stackTrace") == "the first try"


def test_a_flaky_test_keeps_its_failures_and_the_labs_fault_is_not_among_them():
    case = cases(every_verdict())["flaky"]
    assert [one.findtext("stackTrace") for one in case.findall("flakyFailure")] == ["a loose cable"]
    assert "attempt 1 met a lab fault on m3 after 1 s: m3 rebooted" in case.findtext("system-out")


def test_an_unfinished_test_is_not_reported_as_passed():
    view = a_campaign(a_test("runs", an_attempt(None)), a_test("waits"), state="running")
    messages = [case.find("skipped").get("message") for case in cases(view).values()]
    assert messages == ["not finished"] * 2


def test_a_progress_bar_in_the_output_shows_only_its_last_state():
    attempt = an_attempt("failed", output="10%\r50%\r\x1b[32m100%\x1b[0m\r\ndone\r\n")
    failure = cases(a_campaign(a_test("t", attempt)))["t"].find("failure")
    assert failure.text.split("\n")[1:] == ["100%", "done"]


@settings(max_examples=60)
@given(st.text(st.characters() | st.sampled_from("\x00\x1b[]<>&\r\n\ud800\uffff")))
@example(UNRULY)
def test_any_text_leaves_the_xml_valid(text):
    assert len(fromstring(render_junit(unruly(text)).encode()).findall("*/testcase")) == 11


def test_restarts_recoveries_and_a_dead_service_are_told_and_fail_no_case():
    suite = fromstring(render_junit(eventful()).encode()).find("testsuite")
    assert (suite.get("failures"), suite.get("errors")) == ("0", "0")
    assert suite.findtext("testcase/system-out") == "attempt 1 passed on m1 in 30 s (2 restarts)"
    assert suite.findtext("system-err").endswith("it was killed by SIGSEGV\nserving")
    properties = {each.get("name"): each.get("value") for each in suite.iter("property")}
    assert properties["recovery.m2"] == "its recover command was run 2 times"
    assert properties["service_died.m1"] == "it was killed by SIGSEGV"


def test_a_failure_on_a_bad_machine_says_who_is_to_blame():
    case = cases(cross_checked())["ramp"]
    flake, said = case
    assert (flake.tag, flake.get("type")) == ("flakyFailure", "bad_machine")
    assert flake.get("message").endswith("; the machine is to blame, and was quarantined")
    assert said.text.splitlines()[1:] == [
        "attempt 2 passed on m2 in 1 s (a cross-check)",
        "it failed on m3, which is quarantined",
    ]


def test_the_failure_is_the_tests_own_try_and_not_the_cross_check_after_it():
    case = cases(cross_checked())["leak"]
    assert case.findtext("failure") == "failed on m1 after 1 s: exit code 2\nits own try"
    [check] = case.findall("rerunFailure")
    assert check.get("message") == "failed on m2 after 1 s (a cross-check): exit code 3"


def test_a_failure_from_before_a_group_started_over_is_only_listed():
    test = a_test("t", an_attempt("failed", void=True), an_attempt("failed", "m2"))
    case = cases(a_campaign(test))["t"]
    assert [child.tag for child in case] == ["failure", "system-out"]
    assert "(before its group started over)" in case.findtext("system-out")


def test_a_wide_tests_failure_has_its_peers_output_and_names_its_units():
    case = cases(calls())["call"]
    assert case.findtext("failure").splitlines()[1:] == [
        "dialling",
        "--- callee on m2",
        "ringing",
        "--- callee failed on m3 after 3 s: exit code 9",
        "no codec",
    ]
    assert case.findtext("system-out").endswith("with callee: m2, m3; scope/right")


PASS, FAIL = Case("ok", "passed", 0.25, ""), Case("bad", "failed", 0.5, "1 != 2\nat line 3")
SKIP = Case("later", "skipped", None, "no meter")


@pytest.mark.parametrize(
    ("attempt", "found", "known_issue", "expected"),
    [
        (an_attempt(), (PASS, SKIP), None, {"ok": None, "later": "skipped"}),
        (an_attempt("failed", exit_code=0), (PASS, FAIL), None, {"ok": None, "bad": "failure"}),
        (an_attempt("failed", exit_code=2), (PASS,), None, {"ok": None, "t": "failure"}),
        (an_attempt("failed", signal="SIGSEGV"), (FAIL,), None, {"bad": "failure", "t": "failure"}),
        (an_attempt("timeout"), (PASS,), None, {"ok": None, "t": "failure"}),
        (an_attempt("skipped"), (SKIP,), None, {"later": "skipped"}),
        (an_attempt("skipped", exit_code=77), (PASS,), None, {"ok": None, "t": "skipped"}),
        (an_attempt("cancelled"), (FAIL,), None, {"t": "skipped"}),
        (an_attempt("failed"), (), "BUG-1", {"t": "skipped"}),
        (an_attempt("failed"), (PASS, FAIL), "BUG-1", {"ok": None, "bad": "skipped"}),
        (an_attempt("timeout"), (), "BUG-1", {"t": "failure"}),
        (an_attempt(), (), "BUG-1", {"t": None}),
    ],
)
def test_each_case_is_a_testcase_and_the_test_is_one_where_they_do_not_tell_its_end(
    attempt, found, known_issue, expected
):
    view = a_campaign(a_test("t", attempt, cases=found, known_issue=known_issue))
    [suite] = JUnitXml.fromstring(render_junit(view).encode())
    results = {c.name: next((type(r).__name__.lower() for r in c.result), None) for c in suite}
    assert results == expected
    counts = [list(expected.values()).count(kind) for kind in ("failure", "skipped")]
    assert (suite.tests, suite.failures, suite.skipped) == (len(expected), *counts)


def test_a_failed_case_has_its_message_and_the_first_has_the_tests_output_and_retries():
    tries = (an_attempt("failed", output="first"), an_attempt("failed", output="second"))
    found = cases(a_campaign(a_test("t", *tries, cases=(FAIL, Case("worse", "failed", 1, "no")))))
    assert (found["bad"].get("classname"), found["bad"].get("time")) == ("t", "0.500")
    assert found["bad"].find("failure").get("message") == "1 != 2 at line 3"
    assert found["bad"].findtext("failure").endswith("second")
    assert found["bad"].findtext("rerunFailure/stackTrace") == "first"
    assert [(child.tag, child.text) for child in found["worse"]] == [("failure", "no")]


def test_a_known_issue_is_named_and_labels_are_properties():
    tries = (an_attempt("failed"), an_attempt("failed", exit_code=4))
    view = a_campaign(a_test("t", *tries, known_issue="BUG-1"), labels={"commit": "abc"})
    skipped, _ = cases(view)["t"]
    assert skipped.get("message") == "known issue BUG-1: failed on m1 after 1 s: exit code 4"
    assert '<property name="label.commit" value="abc"' in render_junit(view)

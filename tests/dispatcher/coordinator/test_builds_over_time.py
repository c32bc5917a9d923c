"""Trends, known issues, repeats and totals, over campaigns that are played in virtual time."""

import pytest

from dispatcher.model.archive import CampaignFilter
from dispatcher.model.campaign import Test
from dispatcher.operating.usage import usage_text, with_saving
from dispatcher.runtime.lab_usage import measure
from tests.harness.builds import OUTCOMES, Builds


@pytest.fixture
def builds(tmp_path):
    return Builds(tmp_path)


@pytest.mark.parametrize(
    ("history", "trend", "since", "last_passed"),
    [
        ("p", None, None, None),
        ("f", "new", "1", None),
        ("ppf", "new", "3", "2"),
        ("pftf", "known", "2", "1"),
        ("pfp", "fixed", None, None),
        ("pfsf", "known", "2", "1"),
        ("pfs", None, None, None),
        ("pfpf", "flaky", "4", "3"),
        ("pfp" + "p" * 7 + "f", "new", "11", "10"),
        ("p" + "f" * 12, "known", "2", "1"),
    ],
)
def test_a_trend_follows_from_the_earlier_verdicts(builds, history, trend, since, last_passed):
    for letter in history:
        (test,) = builds.run({"t": letter}, labels={"commit": letter}).tests
    ids = [build and build.id for build in (test.failing_since, test.last_passed)]
    assert (test.trend, *ids) == (trend, since, last_passed)
    assert not test.last_passed or test.last_passed.labels == {"commit": "p"}


def test_a_pass_on_a_retry_is_flaky_and_a_lab_fault_counts_for_nothing(builds):
    view = builds.run({"t": "fp", "u": "ep"}, Test("t", "x", retries=1))
    assert [test.trend for test in view.tests] == ["flaky", None]
    assert view.summary.trends == {"flaky": 1}


def test_a_campaign_is_compared_with_its_own_name_and_branch(builds):
    builds.run({"t": "p"}, labels={"branch": "main"})
    assert builds.run({"t": "f"}, labels={"branch": "topic"}).tests[0].last_passed.id == "1"
    builds.run({"t": "f"}, name="other")
    (test,) = builds.run({"t": "f"}, labels={"branch": "main"}).tests
    assert (test.trend, test.failing_since.id) == ("new", "4")


def test_builds_are_ordered_by_submission_and_not_by_their_end(builds):
    slow = Test("slow", "x", after=("t",))
    older = builds.submit({"t": "f", "u": "p", "slow": "p"}, [Test("t", "x", after=("u",)), slow])
    newer = builds.submit({"t": "p"})
    builds.finish(newer)
    assert older in builds.state.campaigns
    assert builds.finish(older).tests[0].trend == "new"
    assert builds.view(newer).tests[0].trend == "fixed"
    assert builds.archive.last_verdicts("nightly", {"t": ()}) == {"t": "passed"}


def test_failures_that_all_fall_on_one_machine_are_said_to(builds):
    for machine, letter in ("bp", "af"):
        (test,) = builds.run({"t": letter}, Test("t", "x", machines=(machine,))).tests
    assert test.fails_only_on is None
    assert builds.run({"t": "f"}, Test("t", "x", machines=("a",))).tests[0].fails_only_on == "a"
    assert builds.run({"t": "f"}, Test("t", "x", machines=("b",))).tests[0].fails_only_on is None


@pytest.mark.parametrize(("letter", "exit_code"), [("f", 0), ("t", 1)])
def test_a_known_issue_covers_a_failure_but_no_timeout(builds, letter, exit_code):
    known, after = Test("t", "x", known_issue="BUG-1"), Test("u", "x", after=("t",))
    view = builds.run({"t": letter, "u": ""}, known, after, fail_fast=True)
    assert [test.verdict for test in view.tests] == [OUTCOMES[letter], "skipped"]
    assert (view.summary.exit_code, view.summary.known_issues) == (exit_code, 1 - exit_code)
    assert view.summary.trends == ({"new": 1} if exit_code else {})


def test_a_repeated_test_fails_if_any_run_does_and_uses_no_retry(builds):
    view = builds.run({"t": "pfepp", "u": "pppp"}, Test("t", "x", retries=5), repeat=4)
    assert [(t.verdict, t.pass_rate, len(t.attempts)) for t in view.tests] == [
        ("failed", 0.75, 5),
        ("passed", 1, 4),
    ]
    assert "it passed 3 of 4 runs (75%)" in view.tests[0].reason
    assert view.summary.exit_code == 1


def test_only_older_campaigns_of_the_same_name_and_branch_are_superseded(builds):
    for name, branch in (("nightly", "main"), ("nightly", "topic"), ("other", "main")):
        builds.submit({"t": "p"}, name=name, labels={"branch": branch})
    builds.submit({"t": "p"}, labels={"branch": "main"}, supersede=True)
    assert [builds.finish(number).summary.exit_code for number in "1234"] == [130, 0, 0, 0]


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [
        (CampaignFilter(), "321"),
        (CampaignFilter(name="nightly"), "31"),
        (CampaignFilter(result="failed"), "2"),
        (CampaignFilter(result="running"), ""),
        (CampaignFilter(labels={'a".b': "100%"}), "2"),
        (CampaignFilter(search="STRASSE"), "3"),
        (CampaignFilter(search="%"), "2"),
        (CampaignFilter(search="1", before=2), "1"),
    ],
)
def test_the_archive_filters_campaigns(builds, wanted, ids):
    builds.run({"t": "p"})
    builds.run({"t": "f"}, name="o'ther", labels={'a".b': "100%"})
    builds.run({"t": "p"}, labels={"branch": "straße"})
    assert [each.id for each in builds.archive.campaigns(wanted, 9)] == list(ids)


def test_usage_names_the_instrument_that_tests_waited_for(builds):
    tests = [Test(name, "x", resources={"meter": 1}, retries=1) for name in "tuvw"]
    builds.run({"t": "fp", "u": "ep", "v": "p", "w": "p"}, *tests)
    usage = with_saving(measure(builds.archive, builds.lab, 86400, builds.now))
    (meter,) = usage.resources
    assert meter.seconds == sum(each.seconds for each in usage.machines) == pytest.approx(60)
    assert meter.share > 0.9
    assert usage.resource_waits["meter"] > 10 * usage.machine_wait
    assert [(each.test, each.passed_on_retry) for each in usage.flakiest] == [("t", 1)]
    assert sum(usage.faults.values()) == 1
    assert usage_text(usage).endswith("run of nightly, by simulation: 20 s in place of 40 s.")
    spans = builds.archive.timeline(0, builds.now).spans
    assert sorted(each.verdict for each in spans) == ["error", "failed", *["passed"] * 4]
    assert measure(builds.archive, builds.lab, 60, builds.now + 7200).resources[0].seconds == 0


def test_changes_of_outcome_are_counted_on_each_branch(builds):
    for branch, outcomes in zip("mmtmtm", ("pp", "fp", "ff", "pp", "pf", "fp"), strict=True):
        builds.run(dict(zip("tu", outcomes, strict=True)), labels={"branch": branch})
    assert [(each.test, each.runs, each.changes) for each in builds.archive.flakiest(0)] == [
        ("t", 6, 4)
    ]

"""The terminal and every report say what is new, since when, and whether the lab is to blame."""

import json
import re
from dataclasses import replace
from html import unescape
from xml.etree.ElementTree import fromstring

import pytest

from dispatcher.model.views import Build, Case
from dispatcher.reports.html import render_html
from dispatcher.reports.json_report import render_json
from dispatcher.reports.junit import render_junit
from dispatcher.reports.markdown import render_markdown
from dispatcher.terminal.ending import ending
from tests.harness.dozen_builds import BAD_MACHINE, CAMERA_TESTS, REGRESSIONS, commit, play
from tests.harness.views import a_campaign, a_lab, a_test, an_attempt


def terminal(view):
    return "\n".join(line.text for line in ending(view, a_lab()))


def markdown(view):
    return re.sub("[`*]", "", render_markdown(view))


def without_tags(markup):
    return unescape(re.sub("<[^>]*>", "", markup))


def html(view):
    return without_tags(render_html(view).partition("<main")[2])


for_people = pytest.mark.parametrize("render", [terminal, markdown, html])


@pytest.fixture(scope="module")
def twelfth(tmp_path_factory):
    return play(tmp_path_factory.mktemp("state"))[-1]


def between(good, bad):
    good, bad = (f"campaign {build} (commit {commit(build)})" for build in (good, bad))
    return f"last good: {good}; first bad: {bad}"


@pytest.mark.parametrize(("render", "separator"), [(terminal, "\n\n"), (markdown, "### ")])
def test_a_summary_tells_the_kinds_of_a_dozen_builds_apart(twelfth, render, separator):
    text = render(twelfth)
    expected = {
        "3 new failures": [*REGRESSIONS, "3 tests with the same message", between(11, 12)],
        "2 known failures (with 1 new failed case)": [
            "audio/echo",
            between(4, 5),
            "test_h264 (new): frame 3 is green",
            "test_opus (known)",
        ],
        "1 flaky test failed": ["network/roam"],
        "1 test failed with a known issue": ["display/gamma", "known issue: BUG-1234"],
        "1 bad machine found": [BAD_MACHINE],
        "2 tests mended": ["power/standby"],
        "1 test passed despite a known issue": ["display/dim", "BUG-77"],
    }
    sections = [part.strip() for part in text.split(separator) if part.strip()[0].isdigit()]
    for section, (heading, words) in zip(sections, expected.items(), strict=True):
        assert section.startswith(heading)
        assert [each for each in words if each not in section] == []
    assert text.count("cannot open /dev/ttyUSB") == 1
    counts = "3 new, 2 known (with 1 new failed case), 1 flaky, 1 known issue"
    assert f"failures: {counts}; bad machine: camera-2" in text
    assert "https://ci.example/12" in text


def test_the_json_tells_them_apart(twelfth):
    run = json.loads(render_json(twelfth))
    tests = {test["name"]: test for test in run["tests"]}
    assert [
        (each["trend"], each["known_issue"], each["tests"]) for each in run["failure_groups"]
    ] == [
        ("new", None, REGRESSIONS),
        ("known", None, ["suite/codec"]),
        ("known", None, ["audio/echo"]),
        ("flaky", None, ["network/roam"]),
        ("known", "BUG-1234", ["display/gamma"]),
    ]
    assert run["failure_groups"][0]["message"].startswith("cannot open /dev/ttyUSB0")
    assert run["labels"]["commit"] == commit(12)
    since = tests["audio/echo"]["failing_since"]
    assert (since["id"], since["labels"]["commit"]) == ("5", commit(5))
    assert (tests["power/standby"]["trend"], tests["power/standby"]["failing_since"]) == (
        "fixed",
        None,
    )
    assert {(tests[name]["trend"], tests[name]["bad_machine"]) for name in CAMERA_TESTS} == {
        (None, ""),
        (None, BAD_MACHINE),
    }
    case = {
        "name": "codec.test_h264",
        "verdict": "failed",
        "duration": 4,
        "message": "frame 3 is green",
    }
    assert tests["suite/codec"]["cases"][-1] == case | {"new": True}


def test_the_html_tells_them_apart(twelfth):
    page = render_html(twelfth)
    entries = [without_tags(each) for each in re.findall('<summary><span class="badge.*', page)]
    starts = [
        "✗ failed new 3 tests cannot open",
        *(f"✗ failed {name}" for name in REGRESSIONS),
        "✗ failed known suite/codec",
        "✗ failed known audio/echo",
        "✗ failed flaky network/roam",
        "✗ failed known issue BUG-1234 display/gamma",
    ]
    assert [entry[: len(start)] for entry, start in zip(entries, starts, strict=False)] == starts
    assert {entry.rpartition("; ")[2] for entry in entries[len(starts) :]} == {
        "the machine is to blame"
    }
    text = html(twelfth)
    for words in (between(4, 5), between(11, 12), "codec.test_h264 new", "codec.test_opus known"):
        assert words in text
    assert re.search(r"2 tests mended\s+power/standby, display/dim", text)
    assert re.search(rf"Bad machines\s+{BAD_MACHINE}", text)


@pytest.mark.parametrize(
    ("value", "links"),
    [
        ("HTTPS://ci.example/1?a&b", 1),
        ("javascript:alert(1)", 0),
        (" data:text/html,x", 0),
        ("http://a\x00", 0),
    ],
)
def test_the_html_links_only_to_the_web(value, links):
    view = a_campaign(a_test("t", an_attempt("failed"), known_issue=value), labels={"url": value})
    assert re.findall('<a href="([^"]*)', unescape(render_html(view))) == [value] * 2 * links


@for_people
def test_what_holds_for_a_part_of_a_group_names_that_part(render):
    def known(name, since, **fields):
        builds = {
            "last_passed": Build("1", {}),
            "failing_since": Build(since, {"commit": "ab" * 20}),
        }
        return a_test(
            name, an_attempt("failed", output="no flow"), trend="known", **builds, **fields
        )

    text = render(a_campaign(known("ramp", "2"), known("leak", "5", fails_only_on="m1")))
    assert "ramp: last good: campaign 1; first bad: campaign 2 (commit abababababab)" in text
    assert "leak: its recent failures are all on m1" in text


@for_people
def test_pass_rates_are_given_lowest_first_and_one_failure_is_never_rounded_away(render):
    runs = [an_attempt("error"), an_attempt("failed"), *[an_attempt()] * 299]
    rare = a_test("rare", *runs, verdict="failed", pass_rate=299 / 300)
    text = render(a_campaign(a_test("sound", *runs[2:5], pass_rate=1), rare))
    assert re.search(r"rare:? ?passed 299 of 300 runs \(99%\)\W+sound:? ?passed 3 of 3 runs", text)


@for_people
def test_a_pass_whose_results_could_not_be_read_has_its_warning(render):
    text = render(a_campaign(a_test("t", an_attempt(reason="r.xml: it is cut off"))))
    assert re.search(r"1 test passed with a warning\W+t:? ?r.xml: it is cut off", text)


@for_people
def test_a_pruned_campaign_says_so(render):
    view = a_campaign(a_test("t", an_attempt("failed")))
    assert "pruned" not in render(view)
    text = render(replace(view, summary=replace(view.summary, pruned=True)))
    assert "have been pruned" in text
    assert "No output" not in text


@for_people
def test_known_issues_alone_do_not_fail_a_campaign(render):
    test = a_test("t", an_attempt("failed"), known_issue="BUG-1", trend="new")
    text = render(a_campaign(test, known_issues=1, exit_code=0))
    assert "1 known issue" in text
    assert "1 new" not in text
    assert render is terminal or "passed, but for known issues" in text


@pytest.mark.parametrize("render", [terminal, markdown])
def test_what_a_budget_left_out_is_counted_and_not_listed(render):
    left_out = [a_test(f"t{n}", verdict="skipped", reason="no room") for n in range(2000)]
    own = a_test("own", an_attempt("skipped"))
    text = render(a_campaign(a_test("ran", an_attempt()), own, *left_out, over_budget=2000))
    assert "1 passed, 1 skipped, 2,000 left out by the budget" in text
    assert len(text) < 400


def test_a_flood_of_cases_is_cut_short_for_people_and_kept_whole_for_programs():
    def view(count):
        cases = tuple(Case(f"c{n}", "failed", 0, f"{n} is odd", n == 99) for n in range(count))
        return a_campaign(*(a_test(f"t{n}", an_attempt("failed"), cases=cases) for n in range(20)))

    few, many = view(100), view(400)
    for render in (terminal, markdown, html):
        assert len(render(many)) < 1.05 * len(render(few))
        assert "99 is odd" in render(many)
    assert "7,990 more failed cases" in terminal(many)
    assert fromstring(render_junit(few).encode()).get("failures") == "2000"
    assert sum(len(test["cases"]) for test in json.loads(render_json(few))["tests"]) == 2000

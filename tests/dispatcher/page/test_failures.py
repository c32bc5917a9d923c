"""What the page makes of failures, in Chromium: of a dozen builds, and of very many cases."""

import re
import sys

import pytest
from playwright.sync_api import expect

from tests.harness import dozen_builds
from tests.harness.dozen_builds import BAD_MACHINE, REGRESSIONS, commit
from tests.harness.service import serving

pytestmark = [pytest.mark.slow, pytest.mark.needs("chromium")]

MARKUP = "<img src=x onerror=alert(1)></main>"
WRITES_CASES = f"""
import html, os
failure = '<failure message="%s"/>' % html.escape({MARKUP!r})
with open(os.environ["TCSCHED_RESULTS"] + "/all.xml", "w") as file:
    file.write("<testsuite>")
    for n in range(100_000):
        file.write('<testcase name="case%d">%s</testcase>' % (n, failure * (n % 2)))
    file.write("</testsuite>")
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    (folder / "state").mkdir(mode=0o700)
    dozen_builds.play(folder / "state")
    with serving(folder, dozen_builds.LAB_FILE) as service:
        yield service


def test_it_tells_the_failures_of_a_dozen_builds_apart(tab, service):
    def entry(test):
        return tab.locator("#failure-list > details", has_text=test)

    def kind(test):
        return entry(test).locator("> summary .kind")

    tab.goto(f"{service.url}/#12")
    regression = tab.locator("#failure-list > details").first
    expect(regression.locator("> summary")).to_contain_text(re.compile("new 3 tests cannot open"))
    expect(regression.locator("a[data-test]")).to_have_text(REGRESSIONS)
    expect(regression.get_by_text(f"last good: campaign 11 (commit {commit(11)})")).to_be_visible()
    expect(kind("audio/echo")).to_have_text("known")
    expect(kind("network/roam")).to_have_text("flaky")
    expect(kind("display/gamma")).to_have_text("known issue BUG-1234")
    expect(entry("suite/codec").locator(".cases li")).to_contain_text(
        ["test_h264 newframe 3 is green", "test_opus knownassert 47 == 48"]
    )
    expect(tab.locator("#mended")).to_contain_text("power/standby")
    expect(tab.locator("#issue-passes")).to_contain_text("BUG-77")
    expect(tab.locator("#bad-machines")).to_contain_text(BAD_MACHINE)

    regression.get_by_role("link", name="campaign 11").press("Enter")
    expect(tab.locator("#summary")).to_contain_text(commit(11))
    tab.locator("#tests").get_by_role("link", name="power/standby").click()
    expect(tab.locator("#strip text")).to_have_text(list("✓✓✓✓✓✓✓✓✗✗✗✓"))


def test_a_hundred_thousand_cases_leave_it_small_and_their_messages_stay_text(tab, service):
    suite = {"name": "suite", "command": [sys.executable, "-c", WRITES_CASES]}
    service.finished(service.submit({"name": "cases", "tests": [suite]}))
    cases = tab.locator("#failures .cases li", has_text="case")
    expect(cases.first).to_be_visible()
    expect(cases.first.locator("pre")).to_have_text(MARKUP)
    expect(cases.last).to_contain_text(f"{50_000 - (cases.count() - 1):,} more failed cases")
    assert tab.locator("img").count() == 0
    assert tab.locator("*").count() < 2000


def test_it_says_when_failures_fall_on_one_machine_and_what_a_budget_left_out(tab, service):
    probe = {"name": "probe", "command": "test $TCSCHED_MACHINE != bench-1", "retries": 1}
    soak = {"name": "soak", "command": "true", "duration": "9h"}
    service.finished(service.submit({"name": "c", "tests": [probe | {"machines": ["bench-2"]}]}))
    tests = [probe | {"machines": ["bench-1"]}, soak]
    service.finished(service.submit({"name": "c", "tests": tests}, budget="1h"))
    expect(tab.locator("#failures")).to_contain_text("failures are all on bench-1")
    expect(tab.locator("#summary")).to_contain_text("skipped for the budget1")
    tab.get_by_role("link", name="Campaigns", exact=True).click()
    expect(tab.locator("#found tbody tr").first).to_contain_text("1 skipped for the budget")

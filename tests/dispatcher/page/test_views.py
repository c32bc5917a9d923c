"""The page's views across campaigns, in Chromium, on a record that was made in virtual time."""

import re
import time

import pytest
from playwright.sync_api import expect

from dispatcher.model.campaign import Test
from tests.harness.redis_server import redis_server
from tests.harness.scripted_lab import FAIL, METER, PASS, ScriptedLab, lab_with
from tests.harness.service import serving, simulated
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("chromium")]

MARKUP = "<img src=x onerror=alert(1)></main>\"'&amp;#?=%41+"
LINKS = {
    "url": "https://ci.example/job/7?a=1&b=2",
    "script": "javascript:alert(1)//https://ci.example",
    "data": "data:text/html,<script>alert(1)</script>",
    "bare": "//ci.example/",
}
NIGHTLIES = 28
ODD = str(NIGHTLIES + 1)


def play(lab):
    """The first nightly is two months old. `flow` grows slower, and fails in the last two."""
    tests = (Test("flow", "x", 10, machines=("m1",), resources=METER), Test("home", "x", 5))
    for build in range(1, NIGHTLIES + 1):
        lab.now = time.time() - (60 * 86400 if build == 1 else (40 - build) * 100)
        lab.step()
        lab.rule(FAIL if build > NIGHTLIES - 2 else PASS, build, test="flow")
        labels = {"commit": f"c{build:02}", "branch": "main" if build % 4 else "topic"}
        lab.finish(lab.submit(*tests, name="nightly", labels=labels))
    lab.rule(FAIL, 20, test=MARKUP)
    lab.finish(lab.submit(Test(MARKUP, "x", 5), name=MARKUP, labels={"note": MARKUP, **LINKS}))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    (folder / "state").mkdir(mode=0o700)
    with redis_server() as redis:
        lab = ScriptedLab(folder / "state", redis, lab_with("m1", "m2", keep=1e9))
        play(lab)
        lab.database.close()
    with serving(folder, simulated("m1", "m2", resources={"meter": {}})) as service:
        wait_for(lambda: service.get("/campaigns/1")["pruned"], "pruning")
        yield service


def link(place, name):
    return place.get_by_role("link", name=name, exact=True)


def expect_listed(tab, *numbers):
    expect(tab.locator("#found .subject a .quiet")).to_have_text([f"#{n}" for n in numbers])


def test_the_list_pages_by_keyboard_and_each_page_has_its_address(tab):
    first, second = range(29, 4, -1), range(4, 0, -1)
    link(tab, "Campaigns").press("Enter")
    expect_listed(tab, *first)
    expect(tab.get_by_role("heading", name="Campaigns", exact=True)).to_be_focused()
    link(tab, "Older →").press("Enter")
    expect_listed(tab, *second)
    expect(tab.locator("#found tr", has_text="pruned")).to_have_text(re.compile("^nightly #1p"))
    expect(tab.get_by_text("Older →")).to_have_attribute("aria-disabled", "true")
    tab.reload()
    expect_listed(tab, *second)
    tab.go_back()
    expect_listed(tab, *first)
    tab.go_forward()
    expect_listed(tab, *second)
    link(tab, "← Newer").press("Enter")
    expect_listed(tab, *first)


def test_search_result_and_label_narrow_the_list_together(tab):
    link(tab, "Campaigns").click()
    search = tab.get_by_role("searchbox")
    search.press_sequentially("C2")
    expect_listed(tab, *range(28, 19, -1))
    expect(search).to_be_focused()
    link(tab, "branch topic").first.click()
    expect_listed(tab, 28, 24, 20)
    link(tab, "Failed").click()
    expect_listed(tab, 28)
    tab.reload()
    expect(search).to_have_value("C2")
    link(tab, "Remove the filter branch=topic").click()
    expect_listed(tab, 28, 27)
    expect(tab.locator("#found .badge")).to_have_text(["1 new", "1 new"])
    search.fill("nonesuch")
    expect(tab.locator("#found")).to_have_text("No campaign matches.")


def test_a_tests_page_has_its_verdicts_and_durations_by_build(tab, service):
    tab.goto(f"{service.url}/#/test?name=nightly&test=flow")
    expect(tab.locator("#strip text")).to_have_text(["✓"] * 26 + ["✗"] * 2)
    heights = tab.locator("#durations rect").evaluate_all(
        "bars => bars.map(bar => bar.getBBox().height)"
    )
    assert [round(height / heights[0]) for height in heights] == list(range(1, 29))
    expect(tab.locator("#by-machine dd")).to_have_text(["m1 ×2", "m1 ×26"])  # noqa: RUF001
    expect(tab.locator("#runs tr").last).to_contain_text("pruned")
    expect(tab.locator("#runs button")).to_have_count(27)
    link(tab, "topic").click()
    expect(tab.locator("#strip text")).to_have_text(["✓"] * 6 + ["✗"])
    tab.locator("#strip a").last.click()
    expect(tab.locator("#summary")).to_contain_text("campaign 28")
    tab.go_back()
    expect(tab.locator("#runs")).to_be_visible()
    tab.locator("#runs button").first.press("Enter")
    expect(tab.locator("#log-title")).to_have_text("flow in #28")
    expect(tab.locator("#log-text")).to_have_text("No output.")


def test_a_pruned_log_is_said_to_be_pruned(tab, service):
    tab.goto(f"{service.url}/#1")
    expect(tab.locator("#summary")).to_contain_text("campaign 1 ")
    tab.locator("#tests td button").first.click()
    expect(tab.locator("#log-text")).to_have_text("The log has been pruned.")


def test_the_timeline_has_every_campaign_of_its_stretch_and_zooms(tab):
    link(tab, "Timeline").click()
    campaigns = tab.locator("#lab-chart .campaigns rect")
    expect(campaigns).to_have_count(28)
    expect(tab.locator("#lab-chart .machines rect")).to_have_count(27 * 2 + 1)
    expect(tab.locator("#lab-chart .resources rect")).to_have_count(27)
    expect(tab.locator("#lab-chart .machines rect.failed")).to_have_count(3)

    first, last = (campaigns.nth(index).bounding_box() for index in (10, 12))
    tab.mouse.move(first["x"] - 3, first["y"] + 5)
    tab.mouse.down()
    tab.mouse.move(last["x"] + last["width"] + 3, last["y"] + 5)
    tab.mouse.up()
    listed = tab.locator("#timeline-campaigns .subject a")
    expect(listed).to_have_text(["nightly #14", "nightly #13", "nightly #12"])
    link(tab, "Zoom to #13").press("Enter")
    tab.reload()
    expect(listed).to_have_text(["nightly #13"])
    tab.locator("#lab-chart .resources rect").click()
    expect(tab.locator("#log-title")).to_have_text("flow")
    tab.keyboard.press("Escape")
    link(tab, "← Earlier").click()
    expect(tab.get_by_text("Nothing ran in this time.")).to_be_visible()


def test_markup_stays_text_and_only_web_addresses_are_links(tab):
    def check(place):
        expect(tab.locator(place)).to_contain_text(MARKUP)
        links = tab.locator("a[href]:visible")
        addresses = links.evaluate_all("all => all.map(a => a.getAttribute('href'))")
        assert {each for each in addresses if not each.startswith("#")} == {LINKS["url"]}
        assert tab.locator("img").count() == 0

    link(tab, "Campaigns").click()
    link(tab, f"note {MARKUP}").click()
    expect_listed(tab, ODD)
    check("#found")
    link(tab.locator("#found"), f"{MARKUP} #{ODD}").click()
    check("#summary .labels")
    link(tab.locator("#tests"), MARKUP).click()
    tab.reload()
    check("#test-view h1")
    link(tab, "Timeline").click()
    expect(tab.locator("#lab-chart .machines")).to_contain_text(MARKUP)
    expect(tab.locator("#timeline-campaigns")).to_contain_text(MARKUP)
    assert tab.locator("img").count() == 0


def test_a_wrong_address_is_explained(tab, service):
    for address, words in {
        "/test?name=nightly&test=gone": 'has run a test "gone"',
        "/timeline?seconds=soon": "the address is wrong (seconds:",
        "/campaigns?result=odd": "the address is wrong (result:",
    }.items():
        tab.goto(f"{service.url}/#{address}")
        expect(tab.locator("#absence")).to_contain_text(words)
    expect(tab.locator("#away")).to_be_hidden()

from html.parser import HTMLParser

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dispatcher.reports.html import render_html
from tests.harness.browser import chromium, open_tab
from tests.harness.views import (
    UNRULY,
    a_campaign,
    a_test,
    an_attempt,
    crowded,
    every_verdict,
    unruly,
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report from disk. It may load nothing but itself."""
    report, requests = tmp_path / "report.html", []
    with open_tab(browser) as tab:
        tab.on("request", lambda request: requests.append(request.url))

        def show(view):
            report.write_text(render_html(view), encoding="utf-8")
            tab.goto(report.as_uri())
            return tab

        yield show
    assert requests == [report.as_uri()]


def skeleton(page):
    """Every tag with the names of its attributes."""
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, *dict(attributes)))
    parser.feed(page)
    return tags


@settings(max_examples=25)
@given(st.text(st.characters() | st.sampled_from("\x00\x1b[]<>&\"'\r\n\ud800"), max_size=20))
@example(UNRULY)
@example("</title></svg></main><script>alert(1)</script><!--")
def test_no_text_changes_the_pages_structure(text):
    page = render_html(unruly(f"x{text}x"))
    assert skeleton(page) == skeleton(render_html(unruly("plain")))
    assert not {0, 0x1B} & set(page.encode())


@pytest.mark.parametrize(
    ("verdicts", "state", "headline"),
    [
        (["passed", "flaky"], "finished", "passed"),
        (["timeout", "cancelled"], "finished", "failed"),
        (["passed", "error"], "finished", "incomplete"),
        (["passed", "cancelled"], "finished", "cancelled"),
        (["passed", None], "running", "running"),
    ],
)
def test_the_title_says_how_it_went(verdicts, state, headline):
    tests = [a_test(str(verdict), verdict=verdict) for verdict in verdicts]
    assert f"<title>nightly: {headline} " in render_html(a_campaign(*tests, state=state))


def test_a_test_that_took_no_time_is_drawn():
    view = a_campaign(a_test("instant", an_attempt(start=1, end=1)))
    assert "instant\npassed on m1 in 0 s" in render_html(view)


@pytest.mark.needs("chromium")
def test_the_report_tells_what_went_wrong_and_why(show):
    tab = show(every_verdict())
    failures = tab.inner_text("#failures")
    assert "Attempt 1 failed on m1 after 1 s: killed by SIGSEGV" in failures
    assert "flow 3.1 < 4.0" in failures
    assert "bad image" in tab.text_content("#failures")
    assert "1 test left unrun by the lab no machine is left for it" in tab.inner_text("#unrun")
    assert tab.inner_text("#left-out dl").split("\n") == ["m4", "its deploy failed"]
    assert tab.locator("tbody tr:visible").count() == 7
    tab.get_by_text("Not passed").click()
    assert tab.locator("tbody tr:visible").count() == 6


@pytest.mark.needs("chromium")
def test_each_bad_outcome_has_a_pattern_of_its_own(show):
    tab = show(every_verdict())
    for outcome in ("failed", "timeout", "error", "cancelled"):
        fill = tab.locator(f".row rect.{outcome}").first.evaluate("e => getComputedStyle(e).fill")
        assert fill == f'url("#{outcome}-fill")'
    lines = tab.locator("pattern .lines").evaluate_all("all => all.map(e => e.getAttribute('d'))")
    assert len(set(lines)) == 4


@pytest.mark.needs("chromium")
def test_unruly_text_stays_text_and_within_the_window(show):
    tab = show(unruly())
    assert tab.locator("img").count() == 0
    assert tab.inner_text("h1").startswith("<img src=x onerror=alert(1)>]]>&\"'[bold]\\x00")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
@pytest.mark.needs("chromium")
def test_a_large_lab_fits_the_window_and_zooming_brings_labels(show):
    tab = show(crowded(1500, 100))
    assert tab.locator(".machines .row").count() == 100
    assert tab.locator(".machines rect[data-attempt]").count() == 1500
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    bar, labels = tab.locator(".machines rect.passed").first, tab.locator(".machines .from-4").first
    width = bar.evaluate("e => e.getBBox().width")
    assert not labels.is_visible()
    tab.click("label:has(#zoom-4)")
    assert bar.evaluate("e => e.getBBox().width") == pytest.approx(4 * width, rel=0.03)
    assert labels.is_visible()

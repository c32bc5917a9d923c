"""The count of finished tests in plain progress, when verdicts are taken back."""

import io
import re

from dispatcher.model.views import Notice
from dispatcher.terminal.display import PlainDisplay
from dispatcher.terminal.stream import ForgivingStream
from tests.harness.views import SUBMITTED, a_campaign


def counts(*verdicts, earlier=0, now):
    """The count on each line. The notices come in one batch, after which `now` tests are done."""
    summary = a_campaign(state="running", finished_at=None, total=9, verdicts={"passed": now})
    notices = [Notice(1, SUBMITTED, "c1", "verdict", "", *each) for each in verdicts]
    text = io.StringIO()
    PlainDisplay(ForgivingStream(text), earlier).update(summary.summary, notices)
    return [int(count) for count in re.findall(r"(\d+)/9]", text.getvalue())]


def test_each_line_has_the_count_of_its_own_moment():
    given = [("a", "failed"), ("b", "skipped"), ("a", None), ("b", None), ("a", "flaky")]
    assert counts(*given, now=1) == [1, 2, 1, 0, 1]


def test_a_verdict_that_replaces_another_counts_once():
    assert counts(("a", "cancelled"), ("a", "passed"), ("b", "passed"), now=2) == [1, 1, 2]


def test_a_verdict_from_before_the_follower_joined_can_be_taken_back():
    assert counts(("a", None), ("a", "flaky"), ("b", "passed"), earlier=3, now=4) == [2, 3, 4]

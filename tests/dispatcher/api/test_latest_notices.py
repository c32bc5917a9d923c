"""Finding the end of a long story."""

from dataclasses import dataclass

from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.api.notices import latest_notices, notice_line
from dispatcher.model.views import Notice


@dataclass
class Story:
    """Pages through notices as a desk does; those below `first` were pruned."""

    first: int
    count: int
    pages: int = 0

    def notices(self, campaign, after=0, wait=0):
        self.pages += 1
        numbers = range(max(self.first, after + 1), self.first + self.count)[:1000]
        return [Notice(number, 0, None, "info", "") for number in numbers]


@settings(max_examples=25)
@given(first=st.integers(1, 10**7), count=st.integers(0, 10**7))
def test_the_newest_notices_are_found_in_few_pages(first, count):
    story = Story(first, count)
    found = [notice.number for notice in latest_notices(story, 50)]
    assert found == list(range(first, first + count)[-50:])
    assert story.pages < 100


def test_a_notice_is_one_plain_line():
    line = notice_line(Notice(1, 0, "7", "warning", "a\x1b[2J\nb"))
    assert line.endswith(" [7] warning: a | b")

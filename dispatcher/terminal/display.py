"""What a way of showing progress must do, and the plain way, for logs and pipes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from dispatcher.model.views import CampaignSummary, Notice
from dispatcher.reports.wording import clock, one_line
from dispatcher.terminal.stream import ForgivingStream


@dataclass(frozen=True, slots=True)
class Line:
    """Text that is safe to print, and the verdict or kind of notice whose colour it takes."""

    text: str
    tone: str = ""


class Display(Protocol):
    """Shows one campaign."""

    def update(self, summary: CampaignSummary, notices: Sequence[Notice]) -> None:
        """Show the new notices, if any."""

    def say(self, lines: Iterable[Line]) -> None:
        """Print lines that no redraw removes."""

    def close(self) -> None:
        """Remove what is being redrawn. `say` still works afterwards."""


def sentence(notice: Notice) -> str:
    """A notice on one line."""
    return ("warning: " if notice.kind == "warning" else "") + one_line(notice.text)


class PlainDisplay:
    """One line a notice, with the time since submission and the count of finished tests."""

    def __init__(self, stream: ForgivingStream, earlier: int = 0) -> None:
        """`earlier` tests had finished before the first notice that it will be shown."""
        self._stream = stream
        self._joined_late = earlier > 0
        self._done = earlier
        self._has_verdict: dict[str, bool] = {}

    def update(self, summary: CampaignSummary, notices: Sequence[Notice]) -> None:
        self.say([self._line(summary, notice) for notice in notices])

    def say(self, lines: Iterable[Line]) -> None:
        if text := "".join(f"{line.text}\n" for line in lines):
            self._stream.write(text)

    def close(self) -> None:
        """Nothing is redrawn."""

    def _line(self, summary: CampaignSummary, notice: Notice) -> Line:
        if notice.kind == "verdict" and notice.test is not None:
            # One with no verdict takes a verdict back, which may be from before the first notice.
            given = notice.verdict is not None
            self._done += given - self._has_verdict.get(notice.test, not given)
            self._has_verdict[notice.test] = given
        count = self._done
        if self._joined_late:  # A verdict given just as it joined is in `earlier` too.
            count = max(0, min(count, sum(summary.verdicts.values())))
        # Tests that are cancelled together share one notice, so the count catches up at the end.
        ended = summary.finished_at is not None and notice.noted_at >= summary.finished_at
        total = str(summary.total)
        done = f"{total if ended else count:>{len(total)}}/{total}"
        return Line(f"[{clock(notice.noted_at - summary.submitted_at)} {done}] {sentence(notice)}")

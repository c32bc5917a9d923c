"""Progress on a terminal: an overview that is redrawn, with what matters scrolling above it."""

import time
from collections.abc import Iterable, Sequence
from typing import IO, cast

from rich.console import Console
from rich.live import Live
from rich.text import Text

from dispatcher.model.lab_api import ProgressApi
from dispatcher.model.views import CampaignSummary, Notice
from dispatcher.reports.wording import FAILURES, MARKS
from dispatcher.terminal.display import Line, sentence
from dispatcher.terminal.overview import STYLES, draw_overview
from dispatcher.terminal.stream import ForgivingStream

REDRAW_SECONDS = 0.25
"""Drawing takes the interpreter from a coordinator in the same process."""


class LiveDisplay:
    """Lines are held back until the next redraw, since printing one redraws the overview."""

    def __init__(self, stream: ForgivingStream, api: ProgressApi) -> None:
        self._api = api
        self._console = Console(file=cast(IO[str], stream), force_terminal=True, highlight=False)
        self._overview = Text()
        self._live = Live(
            console=self._console,
            get_renderable=lambda: self._overview,
            auto_refresh=False,
            transient=True,
            vertical_overflow="crop",
            redirect_stdout=False,
        )
        self._held: list[Line] = []
        self._next_redraw = 0.0
        self._live.start()

    def update(self, summary: CampaignSummary, notices: Sequence[Notice]) -> None:
        self._held += [_line(notice) for notice in notices if _stays(notice)]
        if time.monotonic() < self._next_redraw or summary.state == "finished":
            return
        self._next_redraw = time.monotonic() + REDRAW_SECONDS
        width, height = self._console.size
        self._overview = draw_overview(summary, self._api.lab_view(), width, height - 1)
        self.say([])
        self._live.refresh()

    def say(self, lines: Iterable[Line]) -> None:
        texts = [Text(line.text, STYLES.get(line.tone, "")) for line in (*self._held, *lines)]
        self._held = []
        if texts:
            self._console.print(Text("\n").join(texts), soft_wrap=True)

    def close(self) -> None:
        self._live.stop()
        self.say([])


def _stays(notice: Notice) -> bool:
    """Starts and passes show in the overview; skips and cancels, often very many, at the end.

    A warning has said why verdicts are taken back.
    """
    if notice.kind == "verdict":
        return notice.verdict in (*FAILURES, "flaky")
    return notice.kind != "started"


def _line(notice: Notice) -> Line:
    if notice.verdict is None:
        return Line(sentence(notice), notice.kind)
    return Line(f"{MARKS[notice.verdict]} {sentence(notice)}", notice.verdict)

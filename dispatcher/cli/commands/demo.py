"""`tcsched demo`: a bundled campaign, run twice on simulated machines."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.options import HtmlReport, JsonReport, JunitReport, MarkdownReport
from dispatcher.terminal.stream import tell

_REPORT = Path("tcsched-demo.html")


class DemoLab(StrEnum):
    """The bundled labs."""

    PAINT_CELL = "paint-cell"
    CONFERENCING = "conferencing"


def demo(
    lab: Annotated[DemoLab, typer.Option(help="Which made-up lab to run.")] = DemoLab.PAINT_CELL,
    html: HtmlReport = _REPORT,
    json: JsonReport = None,
    junit: JunitReport = None,
    markdown: MarkdownReport = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep durations and logs here; else they are dropped."),
    ] = None,
) -> None:
    """Run a made-up robot paint cell or video-conferencing lab, twice.

    The first plan rests on guessed durations, and the second, which the reports show, on measured
    ones. A few smoke tests then tell a new failure from a known one. Nothing needs to be installed
    or running.

    \b
    Examples:
      tcsched demo
      tcsched demo --lab conferencing
    """
    from contextlib import nullcontext
    from tempfile import TemporaryDirectory

    from dispatcher.cli.demo_runs import run_demo
    from dispatcher.reports.files import check_writable, write_reports
    from dispatcher.terminal.interruption import catch_interruptions

    check_writable(json, junit, html, markdown)
    interrupted = catch_interruptions()
    with nullcontext(state) if state else TemporaryDirectory(prefix="tcsched-demo-") as folder:
        view, exit_code = run_demo(lab, Path(folder), interrupted)
    write_reports(view, json=json, junit=junit, html=html, markdown=markdown)
    tell(f"\nThe report, with its Gantt chart, is in {(html or _REPORT).absolute()}")
    tell("`tcsched init` writes a lab and a campaign for you to start from.")
    raise typer.Exit(exit_code)

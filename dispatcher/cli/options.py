"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_MAX_TIMEOUT = 600


def _checked_timeout(seconds: float) -> float:
    if not 0 < seconds <= _MAX_TIMEOUT:
        raise typer.BadParameter(f"give more than 0 and at most {_MAX_TIMEOUT} seconds")
    return seconds


CampaignFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="The campaign: YAML, JSON, CSV, TSV, xlsx or CSPLib .pl."),
]
LabFile = Annotated[Path | None, typer.Option("--lab", metavar="LAB", help="The lab file.")]
StateFolder = Annotated[
    Path,
    typer.Option(
        "--state",
        metavar="DIR",
        envvar="TCSCHED_STATE",
        help="The folder that keeps durations, results and logs.",
    ),
]
CampaignName = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="The campaign's name.")
]
OutputFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here, not to stdout.")
]
Only = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="PATTERN", help="Choose tests by name, such as 'paint/*'."),
]
Tags = Annotated[
    list[str] | None, typer.Option("--tag", metavar="TAG", help="Choose tests by tag.")
]
LastFailed = Annotated[
    bool, typer.Option("--last-failed", help="Choose the tests that failed last time.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
JsonReport = Annotated[
    Path | None,
    typer.Option("--json", metavar="FILE", help="Write the results as JSON; - for stdout."),
]
JunitReport = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Write them as JUnit XML.")
]
HtmlReport = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write a page with a Gantt chart.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seeds every random choice.")]
RequiredLab = Annotated[Path, typer.Option("--lab", metavar="LAB", help="The lab file.")]
MachineNames = Annotated[
    list[str] | None,
    typer.Argument(metavar="MACHINE", help="Machines of the lab; all if none is named."),
]
SshTimeout = Annotated[
    float,
    typer.Option(
        "--timeout",
        metavar="SECONDS",
        callback=_checked_timeout,
        help="How long to wait for each host to answer.",
    ),
]

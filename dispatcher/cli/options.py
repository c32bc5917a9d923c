"""Arguments and options that several commands share, and the service or folder that they name."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.api.address import DEFAULT_SERVER
from dispatcher.model.errors import UserError
from dispatcher.model.places import DEFAULT_STATE

if TYPE_CHECKING:
    from dispatcher.api.client import Client

_MAX_TIMEOUT = 600


def _checked_timeout(seconds: float) -> float:
    if not 0 < seconds <= _MAX_TIMEOUT:
        raise typer.BadParameter(f"give more than 0 and at most {_MAX_TIMEOUT} seconds")
    return seconds


CampaignFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="The campaign: YAML, JSON, CSV, TSV, xlsx, ods or CSPLib .pl."
    ),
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
Budget = Annotated[
    str | None,
    typer.Option(
        "--budget", metavar="DURATION", help="Only the tests most worth running that fit in this."
    ),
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
Server = Annotated[
    str | None,
    typer.Option(
        "--server",
        metavar="URL",
        envvar="TCSCHED_SERVER",
        help=f"The service; else TCSCHED_SERVER, else {DEFAULT_SERVER}.",
    ),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help="Holds the token; else TCSCHED_TOKEN, else the state folder's token file.",
    ),
]
OfflineState = Annotated[
    Path | None,
    typer.Option(
        "--state", metavar="DIR", help="The state folder of a plain `tcsched run`; no service."
    ),
]


def connect(server: str | None, token_file: Path | None) -> "Client":
    """A person at a terminal is told at once that nothing answers."""
    from dispatcher.api.client import Client

    return Client(server or DEFAULT_SERVER, token_file, patience=0)


def offline_state(state: Path | None, server: str | None, token_file: Path | None) -> Path | None:
    """The folder to read without a service: the one given, or a default that was never served."""
    from dispatcher.api.tokens import TOKEN_FILE
    from dispatcher.record.database import has_database

    if state is not None:
        if server not in (None, os.environ.get("TCSCHED_SERVER")):
            raise UserError("give --server or --state, not both")
        return state
    if server or token_file or os.environ.get("TCSCHED_TOKEN"):
        return None
    default = Path(os.environ.get("TCSCHED_STATE") or DEFAULT_STATE)
    readable = os.access(default, os.X_OK)
    never_served = readable and has_database(default) and not (default / TOKEN_FILE).exists()
    return default if never_served else None

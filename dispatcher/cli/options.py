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
    from dispatcher.model.lab_api import RecordApi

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
MarkdownReport = Annotated[
    Path | None,
    typer.Option("--markdown", metavar="FILE", help="Write a summary for a job's page."),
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
RedisUrl = Annotated[
    str | None,
    typer.Option(
        "--redis", metavar="URL", envvar="TCSCHED_REDIS", help="Use this Redis, not a private one."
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


def open_record(
    state: Path | None, server: str | None, token_file: Path | None, *, if_stopped: bool = True
) -> "RecordApi":
    """The service, or the folder that `offline_state` gives."""
    if folder := offline_state(state, server, token_file, if_stopped=if_stopped):
        from dispatcher.runtime.offline import OfflineLab

        return OfflineLab(folder)
    return connect(server, token_file)


def offline_state(
    state: Path | None,
    server: str | None,
    token_file: Path | None,
    *,
    if_stopped: bool = False,
    local: bool = False,
) -> Path | None:
    """The folder to read without a service: the one given, or a default that was never served.

    `if_stopped` also takes a default whose service is not running. `local` takes any default,
    unless the command line names a service.
    """
    from dispatcher.api.tokens import TOKEN_FILE
    from dispatcher.record.database import has_database
    from dispatcher.runtime.folder import is_in_use

    typed_server = server not in (None, os.environ.get("TCSCHED_SERVER"))
    default = Path(os.environ.get("TCSCHED_STATE") or DEFAULT_STATE)
    if state is not None:
        if typed_server:
            raise UserError("give --server or --state, not both")
        return state
    if local and not typed_server and not token_file:
        return default
    if server or token_file or os.environ.get("TCSCHED_TOKEN"):
        return None
    if not (os.access(default, os.X_OK) and has_database(default)):
        return None
    served = (default / TOKEN_FILE).exists() and (not if_stopped or is_in_use(default))
    return None if served else default

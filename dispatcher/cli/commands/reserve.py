"""`tcsched reserve` and `release`: a person takes a machine or resource, and gives it back."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import Server, TokenFile, connect

Name = Annotated[str, typer.Argument(metavar="NAME", help="A machine or a resource.")]


def register(app: typer.Typer) -> None:
    app.command()(reserve)
    app.command()(release)


def reserve(
    name: Name,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why; everyone sees it.")],
    duration: Annotated[
        str, typer.Option("--for", metavar="DURATION", help="When it expires, from now.")
    ] = "1h",
    wait: Annotated[
        bool, typer.Option("--wait", help="Return only when no test holds it any more.")
    ] = False,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
) -> None:
    """Take a machine or an instrument for yourself, for a time.

    No new test gets it. A test that holds it now runs to its end, so do not touch it before then.

    \b
    Example:
      tcsched reserve cell-1 --for 2h --note "tuning the gripper" --wait
    """
    from dispatcher.inputs.durations import parse_duration
    from dispatcher.model.errors import UserError
    from dispatcher.operating.handover import hand_over
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_lock

    try:
        seconds = parse_duration(duration)
    except ValueError as error:
        raise UserError(f"--for: {error}") from error
    client = connect(server, token_file)
    view = client.act("reserve", name=name, seconds=seconds, note=note, by=operator())
    print_lock(hand_over(client, view, wait=wait), as_json)


def release(
    name: Name, as_json: AsJson = False, server: Server = None, token_file: TokenFile = None
) -> None:
    """Give a reserved machine or instrument back to the lab.

    \b
    Example:
      tcsched release cell-1
    """
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_lock

    print_lock(connect(server, token_file).act("release", name=name, by=operator()), as_json)

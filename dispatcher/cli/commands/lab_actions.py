"""Actions on a machine, resource or unit: drain, reserve, unlock and their reverses."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.options import AsJson, OfflineState, Server, TokenFile, connect, offline_state
from dispatcher.model.errors import UserError
from dispatcher.model.text import printable

Name = Annotated[
    str, typer.Argument(metavar="NAME", help="A machine, a resource, or one unit as RESOURCE/UNIT.")
]


def drain(
    name: Name, as_json: AsJson = False, server: Server = None, token_file: TokenFile = None
) -> None:
    """Start nothing more on a machine or an instrument, until `undrain`.

    Its running test goes on.

    \b
    Examples:
      tcsched drain cell-1
      tcsched drain scope/left
    """
    _act("drain", name, as_json, server, token_file)


def undrain(
    name: Name, as_json: AsJson = False, server: Server = None, token_file: TokenFile = None
) -> None:
    """Put a drained or quarantined machine or instrument back to work.

    \b
    Example:
      tcsched undrain cell-1
    """
    _act("undrain", name, as_json, server, token_file)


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
    Examples:
      tcsched reserve cell-1 --for 2h --note "tuning the gripper" --wait
      tcsched reserve scope/left --note "calibration"
    """
    from dispatcher.inputs.durations import parse_duration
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
    from dispatcher.api.answers import lock_view
    from dispatcher.terminal.stream import tell

    before = lock_view(connect(server, token_file).lab_view(), name)
    _act("release", name, as_json, server, token_file)
    if before and before.reservation:
        tell(f"this ends the reservation by {before.reservation.by}: {before.reservation.note}")


def unlock(
    name: Name,
    note: Annotated[str, typer.Option(metavar="TEXT", help="How you know that it is safe.")],
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Force a stuck lock free.

    First make sure that the test which holds it has stopped: the next one starts at once. Your
    name and note are recorded.

    \b
    Example:
      tcsched unlock airflow-meter --note "cell-1 is powered off"
    """
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_json, print_lock

    if not note.strip():
        raise UserError("--note is empty; say how you know that the lock's holder has stopped")
    folder = offline_state(state, server, token_file)
    if folder is None:
        view = connect(server, token_file).act("unlock", name=name, note=note, by=operator())
        print_lock(view, as_json)
        return
    from dispatcher.runtime.offline import request_unlock

    request_unlock(folder, name, note, operator())
    if as_json:
        print_json({"name": name, "unlocked": True})
    else:
        print(printable(f"{name}: unlocked; a run that is using {folder} follows within a second"))


def _act(
    action: str, name: str, as_json: bool, server: str | None, token_file: Path | None
) -> None:
    from dispatcher.operating.naming import operator
    from dispatcher.operating.output import print_lock

    print_lock(connect(server, token_file).act(action, name=name, by=operator()), as_json)

"""`tcsched usage`: where the lab's time went."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson, OfflineState, Server, TokenFile, connect, offline_state


def usage(
    since: Annotated[str, typer.Option(metavar="DURATION", help="How far to look back.")] = "30d",
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Show how busy the lab was, what tests waited for, and what more would save.

    \b
    Example:
      tcsched usage --since 30d
    """
    import time

    from dispatcher.inputs.durations import parse_duration
    from dispatcher.model.errors import UserError
    from dispatcher.operating.output import print_json
    from dispatcher.operating.usage import usage_text, with_saving

    try:
        seconds = parse_duration(since)
    except ValueError as error:
        raise UserError(f"--since: {error}") from error
    if folder := offline_state(state, server, token_file, if_stopped=True):
        from dispatcher.record.archive import open_archive
        from dispatcher.runtime.folder import stored_lab
        from dispatcher.runtime.lab_usage import measure

        with open_archive(folder) as archive:
            found = measure(archive, stored_lab(folder), seconds, time.time())
    else:
        found = connect(server, token_file).usage(seconds)
    found = with_saving(found)
    print_json(found) if as_json else print(usage_text(found))

"""`tcsched rerun`: run a campaign's failures again, on its stored build."""

from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from dispatcher.cli.options import (
    HtmlReport,
    JsonReport,
    JunitReport,
    MarkdownReport,
    OfflineState,
    RedisUrl,
    Server,
    TokenFile,
    offline_state,
)
from dispatcher.model.errors import UserError
from dispatcher.terminal.stream import tell

group = typer.Typer(rich_markup_mode=None)


class _BareJson(TyperCommand):
    """`--json` takes a file, as in `run`. With none it prints, as in `status`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        def spelled(word: str, following: str) -> str:
            bare = word == "--json" and following.startswith("-") and following != "-"
            return "--json=-" if bare else word

        pairs = zip_longest(args, args[1:], fillvalue="--")
        return super().parse_args(ctx, [spelled(*pair) for pair in pairs])


@group.command(cls=_BareJson)
def rerun(
    campaign: Annotated[
        str,
        typer.Argument(metavar="CAMPAIGN", help="An id, or a name for its newest finished run."),
    ],
    json: JsonReport = None,
    junit: JunitReport = None,
    html: HtmlReport = None,
    markdown: MarkdownReport = None,
    server: Server = None,
    token_file: TokenFile = None,
    key: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="On a service: a second rerun with it joins the first."),
    ] = None,
    state: OfflineState = None,
    lab: Annotated[
        Path | None,
        typer.Option("--lab", metavar="LAB", help="Without a service: else the one last used."),
    ] = None,
    redis: RedisUrl = None,
) -> None:
    """Run a finished campaign's failures again, on its stored build and with its labels.

    Tests that they come after run too, and so do those that were skipped because of them. Progress,
    reports and exit codes are those of `run`.

    \b
    Examples:
      tcsched rerun nightly
      tcsched rerun 412 --server https://lab.example:8470 --junit results.xml
    """
    from dispatcher.operating.naming import campaign_id
    from dispatcher.reports.files import check_writable, write_reports
    from dispatcher.terminal.interruption import catch_interruptions

    check_writable(json, junit, html, markdown)
    if folder := offline_state(state, server, token_file, local=bool(lab)):
        from dispatcher.cli.running import rerun_embedded
        from dispatcher.runtime.offline import OfflineLab

        if key:
            raise UserError("--key needs --server")
        found = campaign_id(campaign, OfflineLab(folder), finished=True)
        view = rerun_embedded(found, lab, folder, redis, catch_interruptions())
    else:
        from dispatcher.api.address import DEFAULT_SERVER
        from dispatcher.api.client import Client
        from dispatcher.terminal.progress import follow

        if lab:
            tell("warning: --lab is not used, since the service has its own")
        client = Client(server or DEFAULT_SERVER, token_file)
        found, interrupted = campaign_id(campaign, client, finished=True), catch_interruptions()
        view = follow(client, client.rerun_failures(found, key), interrupted)
    write_reports(view, json=json, junit=junit, html=html, markdown=markdown)
    raise typer.Exit(view.summary.exit_code or 0)

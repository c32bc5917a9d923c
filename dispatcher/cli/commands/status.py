"""`tcsched status`: who holds what, and why tests wait."""

from typing import Annotated

import typer

from dispatcher.cli.options import AsJson
from dispatcher.cli.service_options import OfflineState, Server, TokenFile, connect, offline_state

_RECENT = 3
"""Finished campaigns that the lab's status lists."""


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    campaign: Annotated[
        str | None,
        typer.Argument(metavar="[CAMPAIGN]", help="An id or a name: list all of its tests."),
    ] = None,
    as_json: AsJson = False,
    server: Server = None,
    token_file: TokenFile = None,
    state: OfflineState = None,
) -> None:
    """Show who holds what, and why each waiting test waits.

    \b
    Examples:
      tcsched status
      tcsched status nightly --json
      tcsched status --state .tcsched
    """
    from functools import partial

    from dispatcher.operating.naming import campaign_id
    from dispatcher.operating.output import print_json
    from dispatcher.operating.status import LabStatus, campaign_text, lab_text

    if folder := offline_state(state, server, token_file):
        from dispatcher.runtime.offline import offline_campaign_view, offline_lab_view

        lab = offline_lab_view(folder)
        summaries, view_of = lab.campaigns, partial(offline_campaign_view, folder)
    else:
        client = connect(server, token_file)
        lab = client.lab_view()
        summaries = tuple(client.summaries(50 if campaign else _RECENT))
        view_of = partial(client.campaign_view)

    if campaign is None:
        whole = LabStatus.of(lab, summaries, [view_of(each.id) for each in lab.campaigns])
        print_json(whole) if as_json else print(lab_text(whole))
    else:
        view = view_of(campaign_id(campaign, summaries))
        print_json(view) if as_json else print(campaign_text(view, lab.now_at))

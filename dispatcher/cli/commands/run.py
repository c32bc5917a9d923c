"""`tcsched run`: plan, run and report one campaign."""

from typing import Annotated

import typer

from dispatcher.cli.options import (
    CampaignFile,
    HtmlReport,
    JsonReport,
    JunitReport,
    LabFile,
    LastFailed,
    Only,
    StateFolder,
    Tags,
    TokenFile,
)
from dispatcher.model.errors import UserError
from dispatcher.model.places import DEFAULT_STATE
from dispatcher.terminal.stream import tell


def run(
    file: CampaignFile,
    lab: LabFile = None,
    state: StateFolder = DEFAULT_STATE,
    json: JsonReport = None,
    junit: JunitReport = None,
    html: HtmlReport = None,
    only: Only = None,
    tags: Tags = None,
    last_failed: LastFailed = False,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Cancel the rest once a test has failed.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with a run that was killed or interrupted.")
    ] = False,
    time_scale: Annotated[
        float, typer.Option(metavar="FACTOR", help="For a .pl file: scales its sleeps.")
    ] = 1,
    redis: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="TCSCHED_REDIS", help="Use this Redis, not a private one."
        ),
    ] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Run on this standing lab, not an embedded one."),
    ] = None,
    token_file: TokenFile = None,
    priority: Annotated[
        int | None, typer.Option(metavar="N", help="With --server: higher campaigns go first.")
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="With --server: a second run with this key joins the first."
        ),
    ] = None,
) -> None:
    """Plan a campaign, run it, and report.

    Without --server it starts all that it needs, and ends it again. Ctrl-C stops the tests, waits
    for their cleanup and writes the reports.

    \b
    Examples:
      tcsched run campaign.yaml --lab lab.yaml --junit results.xml --html report.html
      tcsched run campaign.yaml --lab lab.yaml --last-failed
      tcsched run campaign.yaml --server https://lab.example:8470
    """
    import os
    from dataclasses import replace

    from dispatcher.reports.files import check_writable, write_reports
    from dispatcher.terminal.interruption import catch_interruptions

    if server and resume:
        raise UserError("--resume is for an embedded lab; on a service, --key joins a campaign")
    if server and lab:
        tell("warning: --lab is not used, since the service has its own")
    if not server and (key or token_file):
        raise UserError("--key and --token-file need --server")
    check_writable(json, junit, html)
    if server:
        from dispatcher.api.client import Client
        from dispatcher.terminal.progress import follow

        client, interrupted = Client(server, token_file), catch_interruptions()
        campaign_id = client.submit(
            file,
            only=only or (),
            tags=tags or (),
            last_failed=last_failed,
            fail_fast=fail_fast,
            priority=priority,
            key=key,
            time_scale=time_scale,
        )
        view = follow(client, campaign_id, interrupted)
    else:
        from dispatcher.cli.reading import read_inputs
        from dispatcher.cli.running import run_embedded
        from dispatcher.inputs.secrets import secret_values
        from dispatcher.model.submission import Submission

        interrupted = catch_interruptions()
        loaded = read_inputs(
            file,
            lab,
            state,
            runnable=True,
            only=only,
            tags=tags,
            last_failed=last_failed,
            time_scale=time_scale,
        )
        campaign = (
            loaded.campaign if priority is None else replace(loaded.campaign, priority=priority)
        )
        submission = Submission(campaign, secret_values(campaign, os.environ), fail_fast)
        view = run_embedded(submission, loaded.lab, state, redis, resume, interrupted)
    write_reports(view, json=json, junit=junit, html=html)
    raise typer.Exit(view.summary.exit_code or 0)

"""`tcsched run`: plan, run and report one campaign."""

from typing import Annotated

import typer

from dispatcher.cli.options import (
    Budget,
    CampaignFile,
    HtmlReport,
    JsonReport,
    JunitReport,
    LabFile,
    LastFailed,
    MarkdownReport,
    Only,
    RedisUrl,
    StateFolder,
    Tags,
    TokenFile,
)
from dispatcher.model.errors import UserError
from dispatcher.model.places import DEFAULT_STATE
from dispatcher.model.submission import MAX_REPEAT
from dispatcher.terminal.stream import tell


def run(
    file: CampaignFile,
    lab: LabFile = None,
    state: StateFolder = DEFAULT_STATE,
    json: JsonReport = None,
    junit: JunitReport = None,
    html: HtmlReport = None,
    markdown: MarkdownReport = None,
    only: Only = None,
    tags: Tags = None,
    last_failed: LastFailed = False,
    budget: Budget = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            "--label",
            metavar="KEY=VALUE",
            help="Describe the build. commit, branch and url are filled in from CI or git.",
        ),
    ] = None,
    machines: Annotated[
        list[str] | None,
        typer.Option("--machine", metavar="NAME", help="Use only the machines named so."),
    ] = None,
    repeat: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=MAX_REPEAT, help="Run each test N times; all must pass."
        ),
    ] = 1,
    supersede: Annotated[
        bool,
        typer.Option("--supersede", help="Cancel unfinished campaigns of this name and branch."),
    ] = False,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Cancel the rest once a test has failed.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with a run that was killed or interrupted.")
    ] = False,
    time_scale: Annotated[
        float, typer.Option(metavar="FACTOR", help="For a .pl file: scales its sleeps.")
    ] = 1,
    redis: RedisUrl = None,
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
      tcsched run campaign.yaml --lab lab.yaml --only smoke --repeat 20 --machine cell-1
      tcsched run campaign.yaml --server https://lab.example:8470 --label image=4.2 --supersede
    """
    import os

    from dispatcher.cli.build_labels import build_labels
    from dispatcher.inputs.labels import parse_labels
    from dispatcher.inputs.run_options import RunOptions, parse_budget
    from dispatcher.reports.files import check_writable, write_reports
    from dispatcher.terminal.interruption import catch_interruptions

    if server and resume:
        raise UserError("--resume is for an embedded lab; on a service, --key joins a campaign")
    if server and lab:
        tell("warning: --lab is not used, since the service has its own")
    if not server and (key or token_file):
        raise UserError("--key and --token-file need --server")
    options = RunOptions(
        only=only or (),
        tags=tags or (),
        last_failed=last_failed,
        machines=machines or (),
        fail_fast=fail_fast,
        priority=priority,
        labels=parse_labels(labels or (), build_labels(os.environ, file.parent)),
        repeat=repeat,
        supersede=supersede,
        budget=parse_budget(budget),
        time_scale=time_scale,
    )
    check_writable(json, junit, html, markdown)
    if server:
        from dispatcher.api.client import Client
        from dispatcher.terminal.progress import follow

        client, interrupted = Client(server, token_file), catch_interruptions()
        view = follow(client, client.submit(file, options, key), interrupted)
    else:
        from dispatcher.cli.reading import read_inputs
        from dispatcher.cli.running import run_embedded
        from dispatcher.inputs.secrets import secret_values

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
            branch=options.branch,
        )
        secrets = secret_values(loaded.campaign, os.environ)
        submission = options.submission(loaded.campaign, loaded.lab, secrets)
        view = run_embedded(submission, loaded.lab, state, redis, resume, interrupted)
    write_reports(view, json=json, junit=junit, html=html, markdown=markdown)
    raise typer.Exit(view.summary.exit_code or 0)

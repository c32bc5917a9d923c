"""Gathers the commands, and turns errors into messages and exit codes."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from dispatcher.model.errors import UserError
from dispatcher.terminal.stream import tell

# In the order of `--help`: first steps, campaigns, machines, the service, its operators.
# `module.name` is a command or a group of them; `module` alone is short for `module.module`.
_COMMANDS = (
    *("demo", "init", "validate", "plan", "simulate", "run"),
    *("importing.group", "history.group", "generate", "schema"),
    *("trust", "doctor", "agent.group"),
    *("serve", "celery_processes.worker", "celery_processes.scheduler"),
    *("campaigns.status", "campaigns.logs", "campaigns.cancel"),
    *("archive.campaigns", "archive.artifacts", "rerun.group", "usage"),
    *(f"lab_actions.{name}" for name in ("drain", "undrain", "reserve", "release", "unlock")),
)

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tcsched {version('tcsched')}")
        raise typer.Exit


@app.callback()
def tcsched(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan and run test campaigns in a hardware lab.

    \b
    Examples:
      tcsched demo
      tcsched plan campaign.yaml --lab lab.yaml
      tcsched run campaign.yaml --lab lab.yaml --html report.html
      tcsched serve --lab lab.yaml

    \b
    Exit codes: 0 all passed, 1 a test failed, 2 bad input or no plan possible,
    3 the lab left tests unrun, 130 interrupted.
    """


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    for entry in _COMMANDS:
        module, _, name = entry.partition(".")
        found = getattr(import_module(f"dispatcher.cli.commands.{module}"), name or module)
        app.add_typer(found) if isinstance(found, typer.Typer) else app.command()(found)
    try:
        app(prog_name="tcsched")
    except UserError as error:
        tell(str(error))
        sys.exit(error.exit_code)

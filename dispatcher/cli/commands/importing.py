"""`tcsched import`: writes a campaign from a pytest or CTest suite."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dispatcher.cli.options import CampaignName, OutputFile
from dispatcher.model.errors import InputError
from dispatcher.model.text import counted, listed
from dispatcher.terminal.stream import show_warnings, tell

if TYPE_CHECKING:
    from dispatcher.importers.imported_suite import ImportedSuite

Grouping = Literal["test", "class", "file"]
Force = Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")]
_ALLOW_TOOL_OPTIONS = {"ignore_unknown_options": True}
group = typer.Typer(name="import", rich_markup_mode=None, no_args_is_help=True)


@group.callback()
def _import() -> None:
    """Write a campaign from a pytest or CTest suite.

    \b
    Examples:
      tcsched import pytest tests -o campaign.yaml
      tcsched import ctest build -o campaign.yaml
    """


@group.command("pytest", context_settings=_ALLOW_TOOL_OPTIONS)
def from_pytest(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATHS] [-- PYTEST OPTIONS]", help="Passed on to pytest."),
    ] = None,
    by: Annotated[Grouping, typer.Option("--by", help="What becomes one test.")] = "test",
    pytest: Annotated[
        str | None, typer.Option("--pytest", metavar="COMMAND", help="How to start pytest here.")
    ] = None,
    run_with: Annotated[
        str | None,
        typer.Option("--run-with", metavar="COMMAND", help="How to start it on the machines."),
    ] = None,
    cwd: Annotated[
        str | None,
        typer.Option("--cwd", metavar="DIR", help="Where this folder is on the machines."),
    ] = None,
    output: OutputFile = None,
    name: CampaignName = None,
    force: Force = False,
) -> None:
    """Write a campaign from a pytest suite.

    The markers resources, machines, requires, duration, timeout, priority and retries are
    carried over. Other markers become tags. Each test starts its own pytest, so quick tests run
    much faster --by file or --by class. Every case is still reported.

    \b
    Examples:
      tcsched import pytest tests -o campaign.yaml
      tcsched import pytest --by file tests -- -m "not slow"
    """
    from dispatcher.importers.pytest_collection import local_pytest
    from dispatcher.importers.pytest_suite import import_pytest

    collector = _split_command(pytest, "--pytest") or local_pytest()
    suite = import_pytest(
        arguments or [],
        collector=collector,
        runner=_split_command(run_with, "--run-with") or collector,
        cwd=cwd or os.getcwd(),
        by=by,
    )
    _write_campaign(suite, "pytest", output, name, force=force)


@group.command("ctest", context_settings=_ALLOW_TOOL_OPTIONS)
def from_ctest(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[BUILD] [-- CTEST OPTIONS]",
            help="A build folder; or the output of ctest --show-only=json-v1, as a file or '-'.",
        ),
    ] = None,
    config: Annotated[
        str | None,
        typer.Option("--config", "-C", metavar="NAME", help="Of a multi-configuration build."),
    ] = None,
    output: OutputFile = None,
    name: CampaignName = None,
    force: Force = False,
) -> None:
    """Write a campaign from a CMake project's tests.

    \b
    Examples:
      tcsched import ctest build -o campaign.yaml
      tcsched import ctest build -- -L hardware
    """
    from dispatcher.importers.ctest_listing import list_tests
    from dispatcher.importers.ctest_suite import import_ctest

    source, *options = arguments or ["."]
    if source.startswith("-") and source != "-":
        source, options = ".", [source, *options]
    if config and Path(source).is_dir():
        options += ["-C", config]
    listing, build = list_tests(Path(source), options)
    _write_campaign(import_ctest(listing, build, config), "CTest", output, name, force=force)


def _split_command(command: str | None, option: str) -> list[str]:
    try:
        return shlex.split(command or "")
    except ValueError as error:
        raise InputError(f"{option}: {str(error).lower()}") from None


def _write_campaign(
    suite: "ImportedSuite", tool: str, output: Path | None, name: str | None, *, force: bool
) -> None:
    from dispatcher.importers.writing import campaign_text, write_files
    from dispatcher.inputs.loading import parse_campaign

    show_warnings(suite.warnings)
    if not suite.tests:
        raise InputError(f"{tool} lists no test that can be imported")
    if output and output.suffix.lower() in (".json", ".csv", ".tsv", ".xlsx", ".ods", ".pl"):
        raise InputError(f"{output}: the campaign is written as YAML; end its name in .yaml")
    text = campaign_text(suite.tests, name, f"Imported from {tool} by tcsched import.")
    lab = parse_campaign(text.encode(), "imported.yaml", None).lab
    if output is None or str(output) == "-":
        sys.stdout.buffer.write(text.encode())
    else:
        write_files({output: text}, force=force)
    needs = f"; the lab needs the resources {listed(lab.resources)}" if lab.resources else ""
    tell(f"imported {counted(len(suite.tests), 'test')}{f' to {output}' if output else ''}{needs}")
    if suite.advice:
        tell(suite.advice)

"""Asks a suite's own pytest what it would run."""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from dispatcher.importers.list_command import run_list_command
from dispatcher.importers.pytest_markers import Marker
from dispatcher.model.errors import InputError

_PLUGIN = "tcsched_collect"


@dataclass(frozen=True, slots=True)
class Node:
    """A file, or something in it, that pytest can be asked to run."""

    module: str
    """The file's name in pytest's ids, which start at its root folder."""
    file: str
    """Its path from this folder."""
    inner: str = ""
    """Such as `TestArm::test_reach[far]`."""

    @property
    def name(self) -> str:
        """pytest's id."""
        return f"{self.module}::{self.inner}" if self.inner else self.module

    @property
    def argument(self) -> str:
        """What selects it."""
        # pytest takes a leading - for an option, and a leading @ for a file of arguments.
        path = f"./{self.file}" if self.file.startswith(("-", "@")) else self.file
        return f"{path}::{self.inner}" if self.inner else path

    def whole_function(self) -> "Node":
        """With all its parameters."""
        return Node(self.module, self.file, self.inner.partition("[")[0])

    def whole_class(self) -> "Node":
        """The outermost."""
        return Node(self.module, self.file, self.inner.partition("::")[0])

    def whole_file(self) -> "Node":
        """With all its tests."""
        return Node(self.module, self.file)


@dataclass(frozen=True, slots=True)
class Item:
    """One of pytest's tests."""

    node: Node
    in_class: bool
    markers: list[Marker]


@dataclass(frozen=True, slots=True)
class Collection:
    """What one run of `pytest --collect-only` found."""

    items: list[Item]
    uncollected: dict[Node, str]
    """Files and folders that failed or skipped themselves, each with the cause."""
    options: list[str]
    """What every test's pytest needs besides its paths."""
    whole_files: bool
    """Whether the paths named no single test or class."""
    start_seconds: float
    """How long pytest takes to start and to end."""


def local_pytest() -> list[str]:
    """The active virtual environment's pytest, else the one beside tcsched, else that on PATH."""
    active = Path(os.environ.get("VIRTUAL_ENV", ""), "bin")
    if active.is_absolute() and (active / "pytest").is_file():
        return [str(active / "python"), "-m", "pytest"]
    if find_spec("pytest"):
        return [sys.executable, "-m", "pytest"]
    if found := shutil.which("pytest"):
        return [os.path.abspath(found)]
    raise InputError("pytest is not installed here; activate its environment, or use --pytest")


def collect(pytest: Sequence[str], arguments: Sequence[str]) -> Collection:
    """Runs no test."""
    with tempfile.TemporaryDirectory(prefix="tcsched-") as folder:
        plugin = (files(__package__) / "pytest_plugin.py").read_bytes()
        Path(folder, f"{_PLUGIN}.py").write_bytes(plugin)
        written = Path(folder, "collected.json")
        search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), folder]))
        began = time.monotonic()
        run_list_command(
            [*pytest, "--collect-only", "-q", "-p", _PLUGIN, *arguments],
            {**os.environ, "PYTHONPATH": search, "TCSCHED_COLLECTED": str(written)},
        )
        seconds = time.monotonic() - began
        if not written.exists():
            raise InputError(f"{pytest[0]} ended without collecting; check pytest's arguments")
        found = json.loads(written.read_bytes())
    if not found["writes_junit"]:
        raise InputError("verdicts come from pytest's JUnit report; take out its -p no:junitxml")
    items = (Item(_node(each), each["in_class"], each["markers"]) for each in found["items"])
    return Collection(
        items=list({item.node: item for item in items}.values()),
        uncollected={_node(each).whole_file(): each["cause"] for each in found["uncollected"]},
        options=_options(arguments, found["paths"]),
        whole_files=not any("::" in path for path in found["paths"]),
        start_seconds=seconds - found["seconds"],
    )


def _node(written: dict[str, str]) -> Node:
    file = os.path.relpath(written["file"])
    module, _, inner = written["id"].partition("::")
    return Node(module or file, file, inner)


def _options(arguments: Sequence[str], paths: list[str]) -> list[str]:
    """The arguments less the paths, which only pytest can tell from the values of options."""
    options = list(arguments)
    for path in paths:
        places = [index for index, argument in enumerate(options) if argument == path]
        # In `--rootdir tests tests`, the path is the one that follows no option.
        free = [index for index in places if not index or not options[index - 1].startswith("-")]
        if places:
            del options[(free or places)[-1]]
    return options

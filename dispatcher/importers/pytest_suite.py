"""Makes tests from a pytest suite, by asking pytest itself to collect it."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dispatcher.importers.imported_suite import ImportedSuite
from dispatcher.importers.list_command import run_list_command
from dispatcher.importers.pytest_markers import with_markers
from dispatcher.model.campaign import Role, Test
from dispatcher.model.errors import InputError
from dispatcher.model.text import quoted

_PLUGIN = "tcsched_collect"
ALL_SKIPPED = r"^(=+ )?\d+ skipped(, \d+ (deselected|warnings?))* in "
"""pytest exits 0 when it has skipped every test, and only its last line tells."""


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


def import_pytest(
    arguments: Sequence[str],
    *,
    collector: Sequence[str],
    runner: Sequence[str],
    cwd: str,
    by_file: bool,
) -> ImportedSuite:
    """Collect here with `collector`. Each test runs `runner` in `cwd`, with the same options."""
    collected = _collect(collector, arguments)
    if not collected["items"]:
        raise InputError("pytest collected no tests; name their folder, or check -k and -m")
    base = (*runner, *_options(arguments, collected["paths"]))
    suite = ImportedSuite()
    groups: dict[str, list[Test]] = {}
    for item in {item["id"]: item for item in collected["items"]}.values():
        file = os.path.relpath(item["file"])
        name, separator, inner = item["id"].partition("::")
        # pytest takes a leading - for an option, and a leading @ for a file of arguments.
        path = f"./{file}" if file.startswith(("-", "@")) else file
        if "[" in path:
            suite.warn("left out, as pytest cannot select a path with brackets", item["id"])
            continue
        command = (*base, f"{path}{separator}{inner}")
        test = Test(f"{name or file}{separator}{inner}", command, cwd=cwd, skip_output=ALL_SKIPPED)
        test, lost = with_markers(test, item["markers"])
        for cause in lost:
            suite.warn(cause, test.name)
        groups.setdefault(name or file if by_file else test.name, []).append(test)
    whole_files = not any("::" in path for path in collected["paths"])
    suite.tests = [
        _file_test(name, group, base, whole_files=whole_files) if by_file else group[0]
        for name, group in groups.items()
    ]
    return suite


def _collect(pytest: Sequence[str], arguments: Sequence[str]) -> Any:
    with tempfile.TemporaryDirectory(prefix="tcsched-") as folder:
        plugin = (files(__package__) / "pytest_plugin.py").read_bytes()
        Path(folder, f"{_PLUGIN}.py").write_bytes(plugin)
        collected = Path(folder, "collected.json")
        search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), folder]))
        run_list_command(
            [*pytest, "--collect-only", "-q", "-p", _PLUGIN, *arguments],
            {**os.environ, "PYTHONPATH": search, "TCSCHED_COLLECTED": str(collected)},
        )
        if not collected.exists():
            raise InputError(f"{pytest[0]} ended without collecting; check pytest's arguments")
        return json.loads(collected.read_bytes())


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


def _file_test(name: str, tests: list[Test], base: tuple[str, ...], *, whole_files: bool) -> Test:
    """One test that runs a file's tests, and needs all that any of them needs."""
    targets = [test.command[-1] for test in tests]
    allowed = [test.machines for test in tests if test.machines]
    candidates = allowed[0] if allowed else ()
    machines = tuple(one for one in candidates if all(one in each for each in allowed))
    if allowed and not machines:
        raise InputError(f"no one machine can run all of {quoted(name)}; import it --by test")
    resources: dict[str, int] = {}
    for test in tests:
        for resource, units in test.resources.items():
            resources[resource] = max(units, resources.get(resource, 0))
    durations = [test.duration for test in tests if test.duration is not None]
    timeouts = [test.timeout for test in tests if test.timeout]
    return Test(
        name,
        (*base, *([targets[0].partition("::")[0]] if whole_files else targets)),
        duration=sum(durations) if durations else None,
        timeout=sum(timeouts) if len(timeouts) == len(tests) else None,
        machines=machines,
        requires=tuple(dict.fromkeys(tag for test in tests for tag in test.requires)),
        resources=resources,
        priority=max(test.priority for test in tests),
        retries=max(test.retries for test in tests),
        tags=tuple(dict.fromkeys(tag for test in tests for tag in test.tags)),
        cwd=tests[0].cwd,
        skip_output=ALL_SKIPPED,
        peers=_file_peers(name, tests),
    )


def _file_peers(file: str, tests: list[Test]) -> dict[str, Role]:
    peers: dict[str, Role] = {}
    for test in tests:
        for name, role in test.peers.items():
            known = peers.get(name, role)
            if replace(known, count=role.count) != role:
                raise InputError(
                    f"the tests of {quoted(file)} differ on the role {quoted(name)}; "
                    "import it --by test"
                )
            peers[name] = replace(role, count=max(role.count, known.count))
    return peers

"""Turns a table of tests into the tree of a campaign file."""

import re
from collections.abc import Collection

from dispatcher.inputs.csv_formulas import csv_original
from dispatcher.inputs.durations import write_duration
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.limits import MAX_TESTS, MAX_TEXT_BYTES
from dispatcher.inputs.tables.cell_values import (
    YES_OR_NO,
    command_in,
    names_in,
    resource_in,
    roles_in,
    variables_in,
)
from dispatcher.inputs.tables.headings import DURATION_HEADINGS, NAME_HEADINGS, KnownHeadings
from dispatcher.inputs.tables.table import EMPTY_WORDS, Column, read_table
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.campaign import Test
from dispatcher.model.keys import keys_of
from dispatcher.model.text import counted, listed, quoted

HEADINGS = {
    "name": NAME_HEADINGS,
    "command": "command, cmd, command line, test command, script",
    "duration": DURATION_HEADINGS,
    "timeout": "timeout, time limit, max duration, max time",
    "machines": "machines, machine, executable on, runs on, run on, eligible machines, "
    "allowed machines, hosts, host, targets, target, boards, board",
    "requires": "requires, machine tags, required tags, capabilities",
    "resources": "resources, resource, use of global resource, use of global resources, "
    "global resources, global resource, shared resources, shared resource, "
    "required resources, instruments, instrument, equipment, locks, lock, resource lock",
    "after": "after, depends on, depends, dependencies, dependency, predecessors, prerequisites",
    "priority": "priority, prio",
    "retries": "retries, retry, reruns",
    "env": "env, environment variables, env vars, variables",
    "artifacts": "artifacts, artefacts, artifact, artefact",
    "tags": "tags, tag, labels, label, markers",
    "cwd": "cwd, working directory, working dir, workdir, working folder",
    "skip_output": "skip output",
    "reboots": "expected reboots, expected restarts",
    "on_reset": "on reset",
    "always": "always",
    "each_machine": "each machine, on each machine",
    "group": "same machine group",
    "skip_exit": "skip exit, skip exit code, skip exit codes, skip exit status, skip return code",
    "tty": "tty, needs tty",
    "peers": "peer roles",
}
"""The keys of a test that a table can set. A key's value type decides how its cells are read.

In many sheets "Group", "Reboots" or "Peers" means something else, so those are no headings.
"""
_MINOR = ("reboots", "on_reset", "always", "each_machine", "group", "skip_exit", "tty", "peers")
_TYPES = {name: key.value_type for name, key in keys_of(Test).items()} | {"peers": "roles"}
_LIST_TYPES = ("names", "variables", "resources", "exit statuses")
COLUMNS = KnownHeadings(
    HEADINGS,
    durations={key for key in HEADINGS if _TYPES[key] in ("duration", "positive duration")},
    lists={key for key in HEADINGS if _TYPES[key] in _LIST_TYPES},
    minor=_MINOR,
    words={key: YES_OR_NO for key in HEADINGS if _TYPES[key] == "boolean"},
)
_ANY_MACHINE = frozenset({"any", "all", "*", "any machine", "all machines"})
_OTHER_SEPARATORS = re.compile(r"\s+(?:and|or)\s+|[\s/+&]+")


def read_campaign_table(data: bytes, faults: Faults) -> Fields:
    """The tree that the same campaign would have in YAML."""
    table = read_table(data, COLUMNS, faults)
    if not table.rows:
        faults.stop(table.line, "the table has no tests below its header")
    if len(table.rows) > MAX_TESTS:
        faults.stop(table.line, f"{len(table.rows):,} tests are over the limit of {MAX_TESTS:,}")
    name_column = next(column for column in table.columns if column.key == "name")
    names = {name_column.cell(row).text for row in table.rows}
    tests = [_test(row, table.columns, names, faults) for row in table.rows]
    for key in ("machines", "resources"):
        _check_separators(tests, key, faults)
    name_only = [row for row in table.rows if sum(bool(cell.text) for cell in row) == 1]
    if name_only and len(table.columns) > 1:
        faults.warn(
            name_only[0][0].line,
            f"taking {counted(len(name_only), 'row')} with only a name for tests: "
            f'{listed([name_column.cell(row).text for row in name_only])}; begin a note with "# "',
        )
    return Fields.on_line(table.line, {"tests": Items(table.line, [*tests])})


def has_commands(data: bytes, faults: Faults) -> bool:
    """Whether a table has a column of commands."""
    return any(column.key == "command" for column in read_table(data, COLUMNS, faults).columns)


def _test(row: Row, columns: list[Column], names: Collection[str], faults: Faults) -> Fields:
    test = Fields(row[0].line)
    for column in columns:
        cell = column.cell(row)
        if not cell.text or (column.key != "name" and cell.text.lower() in EMPTY_WORDS):
            continue
        try:
            value = _value(column, cell, names)
        except ValueError as error:
            faults.add(cell.line, f"{column.key} {error}")
            continue
        earlier = test.values.get(column.key)
        if isinstance(earlier, Items) and isinstance(value, Items):
            earlier.items += value.items
        else:
            test.put(column.key, cell.line, value)
    return test


def _value(column: Column, cell: Cell, names: Collection[str]) -> Node:
    key, line, text = column.key, cell.line, csv_original(cell.text)
    if len(text) > MAX_TEXT_BYTES:
        raise ValueError(f"is over the limit of {MAX_TEXT_BYTES:,} bytes")
    if key in COLUMNS.durations:
        return Scalar(line, write_duration(column.seconds(cell)))
    if _TYPES[key] == "command":
        return command_in(text, line)
    if _TYPES[key] == "environment":
        return variables_in(text, line)
    if _TYPES[key] == "roles":
        return roles_in(text, line)
    if _TYPES[key] == "boolean":
        return Scalar(line, YES_OR_NO.get(text.lower(), text))
    if isinstance(_TYPES[key], tuple):
        return Scalar(line, text.lower().replace(" ", "_"))
    if key not in COLUMNS.lists:
        return Scalar(line, text)
    if key == "machines" and text.lower() in _ANY_MACHINE:
        return Items(line)
    if key == "after" and text in names:
        return Items(line, [Scalar(line, text)])
    return Items(
        line,
        [
            resource_in(name, line) if key == "resources" and not exact else Scalar(line, name)
            for name, exact in names_in(text)
        ],
    )


def _check_separators(tests: list[Fields], key: str, faults: Faults) -> None:
    """Refuse a name like `r1 r2` that is probably a list: as one name it would lock neither."""
    lines: dict[str, int] = {}
    for test in tests:
        if isinstance(value := test.values.get(key), Items):
            for item in value.items:
                if isinstance(item, Scalar):
                    lines.setdefault(item.text, item.line)
    spellings: dict[str, str] = {}
    for name, line in lines.items():
        parts = _OTHER_SEPARATORS.split(name)
        # `1 2 3` and `r1 r2` are lists even if no part of them is seen alone.
        alike = len({re.sub("[0-9]+", "0", part) for part in parts}) == 1
        if len(parts) > 1 and (alike or all(part in lines for part in parts)):
            faults.add(
                line,
                f"{key} {quoted(name)} is ambiguous: it may be one name or {len(parts)}; "
                "separate names with commas",
            )
        if (first := spellings.setdefault(name.casefold(), name)) != name:
            faults.warn(line, f"{quoted(name)} and {quoted(first)} are taken for different {key}")

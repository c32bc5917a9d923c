"""Turns a table of tests into the tree of a campaign file."""

import re
from collections.abc import Collection

from dispatcher.inputs.cells import csv_original
from dispatcher.inputs.durations import write_duration
from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.formats.grid import Cell, Row
from dispatcher.inputs.limits import MAX_TESTS, MAX_TEXT_BYTES
from dispatcher.inputs.tables.headings import DURATION_HEADINGS, NAME_HEADINGS, Topic, Vocabulary
from dispatcher.inputs.tables.lists import command_in, names_in, need_of, variables_in
from dispatcher.inputs.tables.table import NONE, Column, read_table
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.text import counted, listed

COLUMNS = Vocabulary(
    {
        "name": Topic(NAME_HEADINGS),
        "command": Topic("command, cmd, command line, test command, script"),
        "duration": Topic(DURATION_HEADINGS, "duration"),
        "timeout": Topic("timeout, time limit, max duration, max time", "duration"),
        "machines": Topic(
            "machines, machine, executable on, runs on, run on, eligible machines, "
            "allowed machines, hosts, host, targets, target, boards, board",
            "list",
        ),
        "requires": Topic("requires, machine tags, required tags, capabilities", "list"),
        "resources": Topic(
            "resources, resource, use of global resource, use of global resources, "
            "global resources, global resource, shared resources, shared resource, "
            "required resources, instruments, instrument, equipment, locks, lock, resource lock",
            "list",
        ),
        "after": Topic(
            "after, depends on, depends, dependencies, dependency, predecessors, prerequisites",
            "list",
        ),
        "priority": Topic("priority, prio"),
        "retries": Topic("retries, retry, reruns"),
        "env": Topic("env, environment variables, env vars, variables"),
        "artifacts": Topic("artifacts, artefacts, artifact, artefact", "list"),
        "tags": Topic("tags, tag, labels, label, markers", "list"),
        "cwd": Topic("cwd, working directory, working dir, workdir, working folder"),
        "skip_output": Topic("skip output"),
    }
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
    naming = next(column for column in table.columns if column.key == "name")
    names = {naming.cell(row).text for row in table.rows}
    tests = [_test(row, table.columns, names, faults) for row in table.rows]
    for key in ("machines", "resources"):
        _check_separators(tests, key, faults)
    bare = [row for row in table.rows if sum(bool(cell.text) for cell in row) == 1]
    if bare and len(table.columns) > 1:
        faults.warn(
            bare[0][0].line,
            f"taking {counted(len(bare), 'row')} with only a name for tests: "
            f'{listed([naming.cell(row).text for row in bare])}; begin a note with "# "',
        )
    return Fields(table.line, {"tests": Items(table.line, [*tests])}, {"tests": table.line})


def has_commands(data: bytes, faults: Faults) -> bool:
    """Whether a table has a column of commands."""
    return any(column.key == "command" for column in read_table(data, COLUMNS, faults).columns)


def _test(row: Row, columns: list[Column], names: Collection[str], faults: Faults) -> Fields:
    test = Fields(row[0].line)
    for column in columns:
        cell = column.cell(row)
        if not cell.text or (column.key != "name" and cell.text.lower() in NONE):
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
    form = COLUMNS.topics[key].form
    if len(text) > MAX_TEXT_BYTES:
        raise ValueError(f"is over the limit of {MAX_TEXT_BYTES:,} bytes")
    if form == "duration":
        return Scalar(line, write_duration(column.seconds(cell)))
    if key == "command":
        return command_in(text, line)
    if key == "env":
        return variables_in(text, line)
    if form == "single":
        return Scalar(line, text)
    if key == "machines" and text.lower() in _ANY_MACHINE:
        return Items(line)
    if key == "after" and text in names:
        return Items(line, [Scalar(line, text)])
    return Items(
        line,
        [
            need_of(name, line) if key == "resources" and not exact else Scalar(line, name)
            for name, exact in names_in(text)
        ],
    )


def _check_separators(tests: list[Fields], key: str, faults: Faults) -> None:
    """A name may hold spaces, but `r1 r2` beside an `r1` and an `r2` would silently lose both."""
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

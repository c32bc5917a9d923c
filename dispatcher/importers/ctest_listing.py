"""Gets CTest's JSON listing of a build and reads its tests."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dispatcher.importers.list_command import run_list_command
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.files import check_size, read_file
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.json_tree import read_json
from dispatcher.inputs.limits import MAX_FILE_BYTES
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.errors import InputError

_NOT_A_LISTING = "this is not the output of ctest --show-only=json-v1"


@dataclass(frozen=True, slots=True)
class ListedTest:
    """One test of the listing. Every property is a list of texts, as in CMake."""

    name: str
    command: tuple[str, ...]
    properties: Mapping[str, tuple[str, ...]]


def list_tests(source: Path, arguments: Sequence[str]) -> tuple[list[ListedTest], str | None]:
    """The tests of a build folder, a saved listing or `-`; and the build folder, if it is known."""
    if source.is_dir():
        if not _is_build(source):
            raise InputError(
                f"{source}: no CTestTestfile.cmake here; "
                "name the build folder of a project that calls enable_testing()"
            )
        command = ["ctest", "--test-dir", str(source), "--show-only=json-v1", *arguments]
        return read_listing(run_list_command(command), str(source)), os.path.abspath(source)
    if arguments:
        raise InputError(f"{source}: arguments for ctest need a build folder, not a saved listing")
    if str(source) == "-":
        return read_listing(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), "<stdin>"), None
    build = os.path.abspath(source.parent) if _is_build(source.parent) else None
    return read_listing(read_file(source), str(source)), build


def read_listing(data: bytes, name: str) -> list[ListedTest]:
    """The tests in the JSON that CTest printed."""
    check_size(data, name)
    faults = Faults(name)
    root = read_json(decode(data, faults), faults)
    if _texts(_member(root, "kind")) != ("ctestInfo",):
        faults.stop(root.line, _NOT_A_LISTING)
    listing = []
    for test in _elements(_member(root, "tests")):
        properties = {
            "".join(_texts(_member(each, "name"))): _texts(_member(each, "value"))
            for each in _elements(_member(test, "properties"))
        }
        if not (title := "".join(_texts(_member(test, "name")))):
            faults.stop(test.line, f"a test has no name; {_NOT_A_LISTING}")
        listing.append(ListedTest(title, _texts(_member(test, "command")), properties))
    faults.check()
    return listing


def _is_build(folder: Path) -> bool:
    return (folder / "CTestTestfile.cmake").is_file()


def _member(node: Node, key: str) -> Node | None:
    return node.values.get(key) if isinstance(node, Fields) else None


def _elements(node: Node | None) -> list[Node]:
    return node.items if isinstance(node, Items) else []


def _texts(node: Node | None) -> tuple[str, ...]:
    if isinstance(node, Scalar):
        return (node.text,)
    return tuple(each.text for each in _elements(node) if isinstance(each, Scalar))

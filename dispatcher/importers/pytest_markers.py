"""Reads what a pytest test's markers say about its machines, resources and limits."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from dispatcher.inputs.durations import parse_duration
from dispatcher.model.campaign import Role, Test
from dispatcher.model.text import quoted

PYTEST_START_SECONDS = 30
"""Seconds added to a timeout marker, which does not count pytest's own start and collection."""

_BUILT_IN_MARKERS = {"parametrize", "usefixtures", "filterwarnings", "xfail", "skip", "skipif"}
_ORDERING_MARKERS = {"dependency", "depends", "order", "run", "incremental"}
_NEED_MARKERS = {
    "resource",
    "resources",
    "xdist_group",
    "machine",
    "machines",
    "requires",
    "peer",
    "peers",
}


class Marker(TypedDict):
    """A marker, as `pytest_plugin` writes it."""

    name: str
    args: list[Any]
    kwargs: dict[str, Any]


def with_markers(test: Test, markers: Sequence[Marker]) -> tuple[Test, list[str]]:
    """The test with its markers applied, and what could not be carried over."""
    lost = []
    # The closest marker comes first, and must be applied last to win.
    for marker in reversed(markers):
        name = marker["name"]
        try:
            test = _applied(test, marker)
        except ValueError as error:
            lost.append(f"the marker {name} is not carried over ({error})")
        if name in _ORDERING_MARKERS:
            lost.append(f"the marker {name} is not carried over (use after, or --by file)")
    return test, lost


def written_needs(module: Path) -> Iterator[Marker]:
    """The markers for machines and resources in a module's text, if their values are literal."""
    try:
        tree = ast.parse(module.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Call(
                func=ast.Attribute(ast.Attribute(attr="mark") | ast.Name("mark"), name)
            ) if name in _NEED_MARKERS:
                try:
                    args = [ast.literal_eval(each) for each in node.args]
                    kwargs = {str(each.arg): ast.literal_eval(each.value) for each in node.keywords}
                except (ValueError, TypeError):
                    continue
                yield Marker(name=name, args=args, kwargs=kwargs)


def _applied(test: Test, marker: Marker) -> Test:
    name, arguments = marker["name"], [*marker["args"], *marker["kwargs"].values()]
    match name:
        case "resource" | "resources":
            return replace(test, resources={**test.resources, **_resources(marker)})
        case "xdist_group":
            group = next(_names(arguments), "default")
            return replace(test, resources={**test.resources, group: 1})
        case "machine" | "machines":
            return replace(test, machines=tuple(_names(arguments)))
        case "requires":
            return replace(
                test, requires=tuple(dict.fromkeys([*test.requires, *_names(arguments)]))
            )
        case "peer" | "peers" if arguments:
            return replace(test, peers={**test.peers, **_roles(marker)})
        case "duration":
            return replace(test, duration=parse_duration(str(_first(arguments))))
        case "timeout":
            seconds = parse_duration(str(marker["kwargs"].get("timeout", _first(arguments))))
            return replace(test, timeout=seconds + PYTEST_START_SECONDS if seconds else None)
        case "priority":
            return replace(test, priority=_integer(_first(arguments)))
        case "retries":
            return replace(test, retries=_integer(_first(arguments)))
    if name in _BUILT_IN_MARKERS or name in _ORDERING_MARKERS or name in test.tags:
        return test
    return replace(test, tags=(*test.tags, name))


def _resources(marker: Marker) -> dict[str, int]:
    needs: dict[str, int] = {}
    for argument in (*marker["args"], marker["kwargs"]):
        if isinstance(argument, dict):
            for key, value in argument.items():
                needs |= (
                    dict.fromkeys(_names([value]), 1) if key == "name" else {key: _integer(value)}
                )
        else:
            needs |= dict.fromkeys(_names([argument]), 1)
    return needs


def _roles(marker: Marker) -> dict[str, Role]:
    """From `peers("callee", count=2)`, `peers(callee=2)` or `peers(callee={"count": 2})`."""
    keys_by_role = dict.fromkeys(_names(marker["args"]), marker["kwargs"]) or marker["kwargs"]
    return {
        name: _role(keys if isinstance(keys, dict) else {"count": keys})
        for name, keys in keys_by_role.items()
    }


def _role(keys: dict[str, Any]) -> Role:
    values: dict[str, Any] = {}
    for key, value in keys.items():
        match key:
            case "count":
                values[key] = _integer(value)
            case "command" | "ready" if isinstance(value, str):
                values[key] = value
            case "command" | "ready" | "machines" | "requires" | "artifacts":
                values[key] = tuple(_names([value]))
            case _:
                raise ValueError(f"a role has no key {quoted(key)}")
    return Role(**values)


def _names(arguments: Sequence[Any]) -> Iterator[str]:
    for argument in arguments:
        if isinstance(argument, list | tuple):
            yield from _names(argument)
        elif isinstance(argument, str) and argument.strip():
            yield argument
        else:
            raise ValueError("it takes names, as strings")


def _first(arguments: list[Any]) -> Any:
    if not arguments:
        raise ValueError("it needs a value")
    return arguments[0]


def _integer(value: Any) -> int:
    if type(value) is not int:
        raise ValueError("it takes a whole number")
    return value

"""The types of value that a key can take: how each is read, and its JSON Schema."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.limits import MAX_NAME_CHARACTERS, MAX_PRIORITY, MAX_TEXT_BYTES, MAX_UNITS
from dispatcher.inputs.tree import Fields, Items, Node, Scalar, is_null
from dispatcher.model.keys import Key
from dispatcher.model.lab import Command, is_web_address
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted
from dispatcher.model.variables import OWN_PREFIX
from dispatcher.ssh.address import parse_address
from dispatcher.ssh.errors import SshError

Schema = Mapping[str, Any]

_NOT_FOR_A_PROCESS = re.compile("[\x00\ud800-\udfff]")
_INTEGER = re.compile(r"([+-]?[0-9]{1,18})(?:[.,]0{1,2})?")
_SHARE = re.compile(r"([0-9]*\.?[0-9]+) ?(%?)")
_SHELL_WITHOUT_C = re.compile(r"(\S*/)?(ba|da|a|k|z)?sh( --\S+| -[^c\s]+)*")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class BadValueError(Exception):
    """Its cause completes a sentence that begins with the key."""

    def __init__(self, node: Node, cause: str) -> None:
        super().__init__(cause)
        self.line = node.line


@dataclass(frozen=True, slots=True)
class ValueType:
    """`read` gives the model's value, or raises BadValueError."""

    read: Callable[[Node], Any]
    schema: Schema


def described(node: Node) -> str:
    """What a value is, for a message."""
    if isinstance(node, Scalar):
        return quoted(node.text) if node.text else "empty"
    return "a list" if isinstance(node, Items) else "a mapping"


def read_text(node: Node) -> str:
    """Any text that a process can be given."""
    if not isinstance(node, Scalar):
        raise BadValueError(
            node, f"must be text, not {described(node)}; if it is, put it in quotes"
        )
    text = node.text
    if found := _NOT_FOR_A_PROCESS.search(text):
        raise BadValueError(node, f"holds {quoted(found[0])}, which no process can be given")
    if len(text) > MAX_TEXT_BYTES // 4 and len(text.encode()) > MAX_TEXT_BYTES:
        raise BadValueError(node, f"is over the limit of {MAX_TEXT_BYTES:,} bytes")
    return text


def read_name(node: Node) -> str:
    """Text that is not blank."""
    name = read_text(node)
    if not name.strip():
        raise BadValueError(node, "is empty")
    if len(name) > MAX_NAME_CHARACTERS:
        raise BadValueError(node, f"is over the limit of {MAX_NAME_CHARACTERS:,} characters")
    return name


def _read_pattern(node: Node) -> str:
    pattern = read_name(node)
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise BadValueError(node, f"is not a regular expression: {error}") from None
    return pattern


def _read_variable(node: Node) -> str:
    name = read_name(node)
    if re.search(r"[=\s]|^\$", name):
        raise BadValueError(node, f"needs the bare name of a variable, not {quoted(name)}")
    return name


def _items(node: Node) -> list[Node]:
    """A single item needs no brackets. `r1, r2` is refused, or it would be taken for one name."""
    if isinstance(node, Scalar) and re.match(r"[^\[(,]*,", node.text):
        raise BadValueError(
            node, f"{quoted(node.text)} has a comma; write a list in brackets, like [a, b]"
        )
    return node.items if isinstance(node, Items) else [node]


def _read_command(node: Node) -> Command:
    command = tuple(map(read_text, node.items)) if isinstance(node, Items) else read_text(node)
    if not command or not (command if isinstance(command, str) else command[0]).strip():
        raise BadValueError(node, "is empty")
    return command


def _read_shell(node: Node) -> Command:
    shell = _read_command(node)
    if isinstance(shell, str):
        raise BadValueError(node, f"must be a list, like [bash, -lc], not {described(node)}")
    if _SHELL_WITHOUT_C.fullmatch(" ".join(shell)):
        raise BadValueError(node, "would take each command for the name of a file; end it with -c")
    return shell


def read_duration(node: Node) -> float:
    """Seconds, zero or more."""
    if not isinstance(node, Scalar):
        raise BadValueError(node, f"must be a duration, like 90s, not {described(node)}")
    try:
        return parse_duration(node.text)
    except ValueError as error:
        raise BadValueError(node, str(error)) from None


def _read_positive_duration(node: Node) -> float:
    if seconds := read_duration(node):
        return seconds
    raise BadValueError(node, "must be more than zero")


def _read_boolean(node: Node) -> bool:
    if isinstance(node, Scalar) and node.text.lower() in _BOOLEANS:
        return _BOOLEANS[node.text.lower()]
    raise BadValueError(node, f"must be true or false, not {described(node)}")


def _read_share(node: Node) -> float:
    found = _SHARE.fullmatch(node.text[:20]) if isinstance(node, Scalar) else None
    if found and (share := float(found[1]) / (100 if found[2] else 1)) <= 1:
        return share
    raise BadValueError(node, f"must be from 0 to 1, like 0.1 or 10%, not {described(node)}")


def _read_environment(node: Node) -> dict[str, str]:
    if not isinstance(node, Fields):
        raise BadValueError(node, f"must be a mapping, like {{SPEED: 250}}, not {described(node)}")
    return {_read_variable(key): read_text(value) for key, value in node.pairs()}


def _read_lab_environment(node: Node) -> dict[str, str]:
    variables = _read_environment(node)
    for name in variables:
        if name.startswith(OWN_PREFIX) and isinstance(node, Fields):
            cause = f"cannot set {quoted(name)}: {OWN_PREFIX}* are tcsched's own; rename it"
            raise BadValueError(Scalar(node.key_lines[name], name), cause)
    return variables


def _read_resources(node: Node) -> dict[str, int]:
    resources: dict[str, int] = {}
    for item in _items(node):
        for key, units in item.pairs() if isinstance(item, Fields) else [(item, None)]:
            if (name := read_name(key)) in resources:
                cause = f"names {quoted(name)} twice; for two units, write it once with 2"
                raise BadValueError(item, cause)
            resources[name] = 1 if units is None or is_null(units) else _UNITS.read(units)
    return resources


def _read_jump_hosts(node: Node) -> str:
    texts = map(read_name, node.items if isinstance(node, Items) else [node])
    hops = [hop.strip() for text in texts for hop in text.split(",")]
    return ",".join(_checked_address(hop, node) for hop in hops) or "none"


def _checked_address(address: str, node: Node) -> str:
    if re.match(r"(?:ssh://)?[^:/@]+:[^/].*@", address):
        raise BadValueError(node, "holds a password; name a variable in password_env instead")
    try:
        parse_address(address)
    except SshError:
        cause = f"{quoted(address)} is not of the form [user@]host[:port]"
        raise BadValueError(node, cause) from None
    return address


def _integer(least: int, most: int) -> ValueType:
    def read(node: Node) -> int:
        found = _INTEGER.fullmatch(node.text) if isinstance(node, Scalar) else None
        if found and least <= int(found[1]) <= most:
            return int(found[1])
        raise BadValueError(
            node, f"must be a whole number from {least:,} to {most:,}, not {described(node)}"
        )

    return ValueType(read, {"type": "integer", "minimum": least, "maximum": most})


def _choice(words: tuple[str, ...]) -> ValueType:
    def read(node: Node) -> str:
        if (word := read_text(node)) in words:
            return word
        raise BadValueError(node, f"cannot be {quoted(word)}; {Names(words).hint(word, 'use')}")

    return ValueType(read, {"enum": list(words)})


def _list_of(read_item: Callable[[Node], object], item_schema: Schema) -> ValueType:
    def read(node: Node) -> tuple[object, ...]:
        if isinstance(node, Fields):
            raise BadValueError(node, "must be a list, like [a, b], not a mapping")
        return tuple(dict.fromkeys(map(read_item, _items(node))))

    return ValueType(read, _one_or_many(item_schema))


def _one_or_many(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "array", "items": schema}]}


# An editor's YAML parser takes `007` for a number and `true` for a boolean; here both are text.
_TEXT: Schema = {"type": ["string", "number", "boolean"]}
_NAME: Schema = {**_TEXT, "minLength": 1, "maxLength": MAX_NAME_CHARACTERS}
_ADDRESS: Schema = {"type": "string", "minLength": 1}
_VARIABLE: Schema = {"type": "string", "pattern": r"^[^=\s$][^=\s]*$"}
_DURATION: Schema = {"type": ["string", "number"], "pattern": r"^\s*[+.,0-9Pp]"}
_ENVIRONMENT: Schema = {"type": "object", "propertyNames": _VARIABLE, "additionalProperties": _TEXT}
_UNITS = _integer(1, MAX_UNITS)
_EXIT_STATUS = _integer(1, 255)


def _read_web_address(node: Node) -> str:
    """The message does not repeat the value, since a webhook's address is a secret."""
    if not is_web_address(text := read_name(node)):
        raise BadValueError(
            node, "must begin with http:// or https:// and a host, and have no space"
        )
    return text


BY_NAME = {
    "name": ValueType(read_name, _NAME),
    "names": _list_of(read_name, _NAME),
    "pattern": ValueType(_read_pattern, _NAME),
    "variable": ValueType(_read_variable, _VARIABLE),
    "variables": _list_of(_read_variable, _VARIABLE),
    "command": ValueType(_read_command, {**_one_or_many(_TEXT), "minLength": 1, "minItems": 1}),
    "shell": ValueType(_read_shell, {"type": "array", "items": _TEXT, "minItems": 1}),
    "exit statuses": _list_of(_EXIT_STATUS.read, _EXIT_STATUS.schema),
    "duration": ValueType(read_duration, {**_DURATION, "minimum": 0}),
    "positive duration": ValueType(_read_positive_duration, {**_DURATION, "exclusiveMinimum": 0}),
    "boolean": ValueType(_read_boolean, {"type": "boolean"}),
    "share": ValueType(_read_share, {"type": ["number", "string"], "minimum": 0, "maximum": 1}),
    "priority": _integer(-MAX_PRIORITY, MAX_PRIORITY),
    "units": _UNITS,
    "address": ValueType(lambda node: _checked_address(read_name(node), node), _ADDRESS),
    "web address": ValueType(
        _read_web_address, {"type": "string", "pattern": "^[Hh][Tt][Tt][Pp][Ss]?://"}
    ),
    "jump hosts": ValueType(_read_jump_hosts, _one_or_many(_NAME)),
    "environment": ValueType(_read_environment, _ENVIRONMENT),
    "lab environment": ValueType(
        _read_lab_environment,
        {**_ENVIRONMENT, "propertyNames": {**_VARIABLE, "not": {"pattern": f"^{OWN_PREFIX}"}}},
    ),
    "resources": ValueType(
        _read_resources,
        _one_or_many({"anyOf": [_NAME, {"type": "object", "additionalProperties": _UNITS.schema}]}),
    ),
}


def value_type_of(key: Key) -> ValueType:
    """The type that a key declares, with the key's description in its schema."""
    if isinstance(declared := key.value_type, range):
        found = _integer(declared[0], declared[-1])
    else:
        found = BY_NAME[declared] if isinstance(declared, str) else _choice(declared)
    return ValueType(found.read, {"description": key.description, **found.schema})

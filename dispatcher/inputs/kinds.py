"""The kinds of value that a key can take: how each is read, and its JSON Schema."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.faults import quoted
from dispatcher.inputs.limits import MAX_NAME_CHARACTERS, MAX_PRIORITY, MAX_TEXT_BYTES, MAX_UNITS
from dispatcher.inputs.tree import Fields, Items, Node, Scalar, is_null
from dispatcher.model.lab import Command
from dispatcher.model.spelling import Names

Schema = Mapping[str, Any]

_UNPASSABLE = re.compile("[\x00\ud800-\udfff]")
_INTEGER = re.compile(r"([+-]?[0-9]{1,18})(?:[.,]0{1,2})?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class BadValueError(Exception):
    """Its cause completes a sentence that begins with the key."""

    def __init__(self, node: Node, cause: str) -> None:
        super().__init__(cause)
        self.line = node.line


@dataclass(frozen=True, slots=True)
class Kind:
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
    if found := _UNPASSABLE.search(text):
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


def _each(node: Node, read: Callable[[Node], str]) -> tuple[str, ...]:
    if isinstance(node, Fields):
        raise BadValueError(node, "must be a list, like [a, b], not a mapping")
    return tuple(dict.fromkeys(map(read, _items(node))))


def _items(node: Node) -> list[Node]:
    """A list of one needs no brackets; but `r1, r2` would pass for one name, and lock neither."""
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


def _read_duration(node: Node) -> float:
    if not isinstance(node, Scalar):
        raise BadValueError(node, f"must be a duration, like 90s, not {described(node)}")
    try:
        return parse_duration(node.text)
    except ValueError as error:
        raise BadValueError(node, str(error)) from None


def _read_positive_duration(node: Node) -> float:
    if seconds := _read_duration(node):
        return seconds
    raise BadValueError(node, "must be more than zero")


def _read_boolean(node: Node) -> bool:
    if isinstance(node, Scalar) and node.text.lower() in _BOOLEANS:
        return _BOOLEANS[node.text.lower()]
    raise BadValueError(node, f"must be true or false, not {described(node)}")


def _read_share(node: Node) -> float:
    if isinstance(node, Scalar) and (
        found := re.fullmatch(r"([0-9]*\.?[0-9]+) ?(%?)", node.text[:20])
    ):
        share = float(found[1]) / (100 if found[2] else 1)
        if share <= 1:
            return share
    raise BadValueError(node, f"must be from 0 to 1, like 0.1 or 10%, not {described(node)}")


def _read_environment(node: Node) -> dict[str, str]:
    if not isinstance(node, Fields):
        raise BadValueError(node, f"must be a mapping, like {{SPEED: 250}}, not {described(node)}")
    return {
        _read_variable(Scalar(node.key_lines[name], name)): read_text(value)
        for name, value in node.values.items()
    }


def _read_needs(node: Node) -> dict[str, int]:
    needs: dict[str, int] = {}
    for item in _items(node):
        for name, units in _needs_of(item):
            if name in needs:
                raise BadValueError(
                    item, f"names {quoted(name)} twice; for two units, write it once with 2"
                )
            needs[name] = units
    return needs


def _needs_of(node: Node) -> list[tuple[str, int]]:
    if not isinstance(node, Fields):
        return [(read_name(node), 1)]
    return [
        (read_name(Scalar(node.key_lines[name], name)), 1 if is_null(units) else UNITS.read(units))
        for name, units in node.values.items()
    ]


def integer(least: int, most: int) -> Kind:
    """A whole number within bounds."""

    def read(node: Node) -> int:
        found = _INTEGER.fullmatch(node.text) if isinstance(node, Scalar) else None
        if found and least <= int(found[1]) <= most:
            return int(found[1])
        raise BadValueError(
            node, f"must be a whole number from {least:,} to {most:,}, not {described(node)}"
        )

    return Kind(read, {"type": "integer", "minimum": least, "maximum": most})


def choice(*words: str) -> Kind:
    """One of a few words."""

    def read(node: Node) -> str:
        if (word := read_text(node)) in words:
            return word
        raise BadValueError(node, f"cannot be {quoted(word)}; {Names(words).hint(word, 'use')}")

    return Kind(read, {"enum": list(words)})


def _one_or_many(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "array", "items": schema}]}


# An editor's YAML parser takes `007` for a number and `true` for a boolean; here both are text.
_TEXT: Schema = {"type": ["string", "number", "boolean"]}
_NAME: Schema = {**_TEXT, "minLength": 1, "maxLength": MAX_NAME_CHARACTERS}
_VARIABLE: Schema = {"type": "string", "pattern": r"^[^=\s$][^=\s]*$"}
_DURATION: Schema = {"type": ["string", "number"], "pattern": r"^\s*[+.,0-9Pp]"}

NAME = Kind(read_name, _NAME)
PATTERN = Kind(_read_pattern, _NAME)
NAMES = Kind(lambda node: _each(node, read_name), _one_or_many(_NAME))
VARIABLE = Kind(_read_variable, _VARIABLE)
VARIABLES = Kind(lambda node: _each(node, _read_variable), _one_or_many(_VARIABLE))
COMMAND = Kind(_read_command, {**_one_or_many(_TEXT), "minLength": 1, "minItems": 1})
DURATION = Kind(_read_duration, {**_DURATION, "minimum": 0})
POSITIVE_DURATION = Kind(_read_positive_duration, {**_DURATION, "exclusiveMinimum": 0})
BOOLEAN = Kind(_read_boolean, {"type": "boolean"})
SHARE = Kind(_read_share, {"type": ["number", "string"], "minimum": 0, "maximum": 1})
PRIORITY = integer(-MAX_PRIORITY, MAX_PRIORITY)
UNITS = integer(1, MAX_UNITS)
ENVIRONMENT = Kind(
    _read_environment,
    {"type": "object", "propertyNames": _VARIABLE, "additionalProperties": _TEXT},
)
NEEDS = Kind(
    _read_needs,
    _one_or_many({"anyOf": [_NAME, {"type": "object", "additionalProperties": UNITS.schema}]}),
)

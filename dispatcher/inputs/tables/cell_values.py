"""Reads the cells that hold more than one value: names, resources, roles, variables, arguments."""

import json
import re

from dispatcher.inputs.tables.table import EMPTY_WORDS
from dispatcher.inputs.tree import Fields, Items, Node, Scalar

YES_OR_NO = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "x", "\u2713", "\u2714"), "true"),
    **dict.fromkeys(("false", "no", "n", "off", "0"), "false"),
}

# Brackets keep their commas, as in the name test_ramp[1,2].
_ITEM = re.compile(
    r"""\s*+(?:"([^"]*+)"|'([^']*+)')\s*+(?![^,;|\n])"""
    r"|((?:\[[^\[\]]*+\]|\([^()]*+\)|[^,;|\n])++)"
)
_UNITS = re.compile(r"(.*[^\s:]) ?(?:[:=*\xd7]| x) ?([0-9]+)")
_ROLE = re.compile(r"([^()]*+)(?:\(([^()]*+)\)([^()]*+))?")
_NEXT_VARIABLE = r"[;,\s]++[A-Za-z_]\w*+="
_VARIABLE = re.compile(
    r"""([A-Za-z_]\w*+) ?= ?(?:"([^"]*+)"|'([^']*+)'|((?:[^;,\s]++|[;,\s]++)*?))"""
    rf"(?=[;\s]*+\Z|{_NEXT_VARIABLE})[;,\s]*",
)


def names_in(text: str) -> list[tuple[str, bool]]:
    """Each name of a list, and whether it stood in quotes, and so is to be taken as it is."""
    if text[:1] + text[-1:] in ("[]", "{}"):
        text = text[1:-1]
    found = [(double or single, bare.strip()) for double, single, bare in _ITEM.findall(text)]
    return [
        (exact or bare, bool(exact))
        for exact, bare in found
        if exact or bare.lower() not in EMPTY_WORDS
    ]


def resource_in(name: str, line: int) -> Node:
    """`licence`, or with its units: `licence: 2`, `licence=2`, `licence x2`."""
    if found := _UNITS.fullmatch(name):
        return Fields.on_line(line, {found[1].strip("\"'"): Scalar(line, found[2])})
    return Scalar(line, name)


def roles_in(text: str, line: int) -> Node:
    """`callee x2 (codec, hd), bridge`, or a JSON object. Anything else is a ValueError."""
    if isinstance(parsed := _as_json(text), dict):
        return _node_of(parsed, line, depth=3)
    roles = Fields(line)
    for item, _ in names_in(text):
        found = _ROLE.fullmatch(item)
        head = " ".join(f"{found[1]} {found[3] or ''}".split()) if found else ""
        name, count = counted.groups() if (counted := _UNITS.fullmatch(head)) else (head, "1")
        if not found or not re.fullmatch(r"[^\W\d][\w.-]*", name) or name in roles.values:
            raise ValueError("must be different roles with counts and tags, like callee x2 (codec)")
        tags = Items(line, [Scalar(line, tag) for tag, _ in names_in(found[2] or "")])
        roles.put(
            name, line, Fields.on_line(line, {"count": Scalar(line, count), "requires": tags})
        )
    return roles


def variables_in(text: str, line: int) -> Node:
    """`A=1 B="two words"`, or a JSON object. Anything else is a ValueError."""
    fields = Fields(line)
    if isinstance(parsed := _as_json(text), dict):
        for name, value in parsed.items():
            fields.put(name, line, Scalar(line, value) if isinstance(value, str) else Items(line))
        return fields
    position = 0
    while found := _VARIABLE.match(text, position):
        fields.put(found[1], line, Scalar(line, found[2] or found[3] or found[4] or ""))
        position = found.end()
    if position < len(text):
        raise ValueError("must be variables, like SPEED=250 MODE=dry")
    return fields


def command_in(text: str, line: int) -> Node:
    """A line for sh, or a JSON list of arguments."""
    parsed = _as_json(text)
    if parsed and isinstance(parsed, list) and all(isinstance(each, str) for each in parsed):
        return Items(line, [Scalar(line, argument) for argument in parsed])
    return Scalar(line, text)


def _node_of(value: object, line: int, depth: int) -> Node:
    if isinstance(value, dict | list) and not depth:
        raise ValueError("is nested too deeply")
    if isinstance(value, dict):
        nodes = {key: _node_of(each, line, depth - 1) for key, each in value.items()}
        return Fields.on_line(line, nodes)
    if isinstance(value, list):
        return Items(line, [_node_of(each, line, depth - 1) for each in value])
    return Scalar(line, value if isinstance(value, str) else json.dumps(value), value is None)


def _as_json(text: str) -> object:
    try:
        return json.loads(text, parse_int=str, parse_float=str) if text[0] in "[{" else None
    except (ValueError, RecursionError):
        return None

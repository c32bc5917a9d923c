"""Reads the cells that hold more than one value: names, resources, variables, arguments."""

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


def _as_json(text: str) -> object:
    try:
        return json.loads(text, parse_int=str, parse_float=str) if text[0] in "[{" else None
    except (ValueError, RecursionError):
        return None

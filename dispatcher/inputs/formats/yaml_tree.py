"""Reads YAML into a tree, from libyaml's events: no object is constructed, no type guessed."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.composer import END, Alias, ParserEvent, compose
from dispatcher.inputs.limits import TOO_DEEP
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.text import quoted

_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


def read_yaml(text: str, faults: Faults) -> Node:
    """The file's one document."""
    if found := _FORBIDDEN.search(text):
        line = text.count("\n", 0, found.start()) + 1
        faults.stop(line, f"YAML does not allow the control character {quoted(found[0])}")
    try:
        return compose(_events(text, faults), faults)
    except yaml.MarkedYAMLError as error:
        faults.stop(*_explained(error, text))


def _events(text: str, faults: Faults) -> Iterator[ParserEvent]:
    event: Any
    for event in yaml.parse(text, _LOADER):
        kind, line = type(event), event.start_mark.line + 1
        tag = getattr(event, "tag", None)
        if tag and tag not in _PLAIN_TAGS:
            # Left alone, `command: ! grep error log` would lose its `!`, and so its meaning.
            faults.add(line, f"YAML reads {quoted(tag)} as a tag; put the whole value in quotes")
        if kind is yaml.ScalarEvent:
            null = event.value in _NULLS and not event.style and not tag
            yield Scalar(line, event.value, null), event.anchor
        elif kind is yaml.MappingStartEvent:
            yield Fields(line), event.anchor
        elif kind is yaml.SequenceStartEvent:
            yield Items(line), event.anchor
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            yield END
        elif kind is yaml.AliasEvent:
            yield Alias(line, event.anchor), None


def _explained(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in str(error.problem):
        # libyaml looks ahead, and may meet its own limit before the tree meets ours.
        return line, TOO_DEEP
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 < line:
        cause += f" {error.context} from line {error.context_mark.line + 1}"
    if re.match(r" *\t", lines[line - 1]):
        cause += "; indent with spaces, not tabs"
    elif (pasted := text.find("\xa0")) >= 0 and (first := text.count("\n", 0, pasted) + 1) <= line:
        cause += f"; line {first} has a no-break space, where a plain one may be meant"
    elif "mapping values" in cause:
        cause += '; check the indentation, and put text that holds ": " in quotes'
    elif "escape" in cause or "hexdecimal" in cause:
        cause += "; put text with backslashes in single quotes"
    elif "alphabetic or numeric" in cause or "cannot start any token" in cause:
        cause += "; put text that starts with * & @ % or ` in quotes"
    elif "expected" in cause:
        cause += "; check the indentation, quotes and brackets"
    return line, cause

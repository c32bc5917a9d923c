"""A section is a mapping with known keys. One table of keys gives its reader and its schema."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.kinds import BadValueError, Kind, Schema, described
from dispatcher.inputs.tree import Fields, Node, is_null
from dispatcher.model.spelling import Names, suggestion


@dataclass(frozen=True, slots=True)
class Key:
    """What a key holds and means."""

    kind: Kind
    meaning: str


Section = Mapping[str, Key]


def nested(schema: Schema) -> Kind:
    """A value that holds sections. It stays a node, for the caller to read."""
    return Kind(lambda node: node, schema)


def schema_of(section: Section, *required: str) -> dict[str, Any]:
    """The JSON Schema of a section."""
    return {
        "type": "object",
        "properties": {
            name: {"description": key.meaning, **key.kind.schema} for name, key in section.items()
        },
        **({"required": list(required)} if required else {}),
        "additionalProperties": False,
    }


def as_fields(node: Node | None, subject: str, faults: Faults) -> Fields:
    """The node as a mapping; an empty one if it is absent, or after a fault."""
    if isinstance(node, Fields):
        return node
    if node is not None and not is_null(node):
        faults.add(node.line, f"{subject} must be a mapping of keys, not {described(node)}")
    return Fields(node.line if node else 1)


def given(fields: Fields, key: str) -> bool:
    """Whether a key has a value, good or bad."""
    return key in fields.values and not is_null(fields.values[key])


def read_section(fields: Fields, section: Section, subject: str, faults: Faults) -> dict[str, Any]:
    """The value of each key that is given and good. The rest become faults."""
    values = {}
    for name, node in fields.values.items():
        if name not in section:
            hint = _key_hint(name, node, section)
            faults.add(fields.key_lines[name], f"{subject}: unknown key {quoted(name)}; {hint}")
        elif not is_null(node):
            try:
                values[name] = section[name].kind.read(node)
            except BadValueError as error:
                faults.add(error.line, f"{subject}: {name} {error}")
    return values


def without_extensions(root: Fields) -> Fields:
    """The top of a file, less `$schema` and the `x-` keys that hold anchors."""
    kept = {
        key: value
        for key, value in root.values.items()
        if key != "$schema" and not key.startswith("x-")
    }
    return Fields(root.line, kept, root.key_lines)


def _key_hint(name: str, node: Node, section: Section) -> str:
    if nearest := Names(section).nearest(name):
        return suggestion(quoted(nearest))
    if is_null(node):
        return "inside braces, put text that holds a comma in quotes"
    return f"the keys are {', '.join(section)}"

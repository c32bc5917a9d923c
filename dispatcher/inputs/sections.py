"""Reads a section of a file, which is a mapping with known keys, and gives its JSON Schema.

Not pydantic: it is slower, and drops a whole test for one bad key, which hides its other faults.
"""

import re
from collections.abc import Mapping
from typing import Any

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.tree import Fields, Node, is_null
from dispatcher.inputs.value_types import BadValueError, Schema, ValueType, described, value_type_of
from dispatcher.model.keys import keys_of
from dispatcher.model.spelling import did_you_mean
from dispatcher.model.text import quoted

Section = Mapping[str, ValueType]
EXTENSION_KEY = r"^(x-|\$schema$)"


def section_of(model: type, *, without: str = "") -> Section:
    """The keys that a dataclass declares."""
    return {name: value_type_of(key) for name, key in keys_of(model).items() if name != without}


def nested(description: str, schema: Schema) -> ValueType:
    """A value that holds sections. It stays a node, for the caller to read."""
    return ValueType(lambda node: node, {"description": description, **schema})


def schema_of(section: Section, *required: str) -> dict[str, Any]:
    """The JSON Schema of a section."""
    return {
        "type": "object",
        "properties": {name: value_type.schema for name, value_type in section.items()},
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
    """Whether a key has a value, valid or not."""
    return key in fields.values and not is_null(fields.values[key])


def read_section(
    source: Node | None, section: Section, subject: str, faults: Faults
) -> dict[str, Any]:
    """The value of each key that is given and valid. The rest become faults about `subject`."""
    fields, values = as_fields(source, subject, faults), {}
    for name, node in fields.values.items():
        if name not in section:
            hint = did_you_mean(name, section) or _key_hint(node, section)
            faults.add(fields.key_lines[name], f"{subject}: unknown key {quoted(name)}{hint}")
        elif not is_null(node):
            try:
                values[name] = section[name].read(node)
            except BadValueError as error:
                faults.add(error.line, f"{subject}: {name} {error}")
    return values


def without_extensions(root: Fields) -> Fields:
    """A file's top level, without `$schema` and the `x-` keys that hold anchors."""
    kept = {key: node for key, node in root.values.items() if not re.match(EXTENSION_KEY, key)}
    return Fields(root.line, kept, root.key_lines)


def _key_hint(node: Node, section: Section) -> str:
    if is_null(node):
        return "; inside braces, put text that holds a comma in quotes"
    return f"; the keys are {', '.join(section)}"

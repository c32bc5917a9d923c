"""The tree that every format is read into: text, lists and mappings, each with its line.

A value stays text until a key gives it a meaning, so `no`, `007` and `1.10` remain names.
"""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Scalar:
    """A single value as it was typed."""

    line: int
    text: str
    null: bool = False
    """Whether it may also stand for no value: nothing at all, `null` or `~`."""


@dataclass(slots=True)
class Items:
    """A list."""

    line: int
    items: list["Node"] = field(default_factory=list)


@dataclass(slots=True)
class Fields:
    """A mapping."""

    line: int
    values: dict[str, "Node"] = field(default_factory=dict)
    key_lines: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def on_line(line: int, values: dict[str, "Node"]) -> "Fields":
        """A mapping whose keys all stand on one line."""
        return Fields(line, values, dict.fromkeys(values, line))

    def pairs(self) -> list[tuple["Node", "Node"]]:
        """Each key, as a node with its line, and its value."""
        return [(Scalar(self.key_lines[key], key), value) for key, value in self.values.items()]

    def put(self, key: str, line: int, value: "Node") -> None:
        """Set a key that stands on the given line."""
        self.values[key] = value
        self.key_lines[key] = line


Node = Scalar | Items | Fields


def is_null(node: Node) -> bool:
    """Whether a key was left without a value."""
    return isinstance(node, Scalar) and node.null


def line_of(fields: Fields, key: str, name: str | None = None) -> int:
    """The line of a key, or of a name under it; the mapping's own line if there is none."""
    value = fields.values.get(key)
    if isinstance(value, Items):
        for item in value.items:
            if isinstance(item, Scalar) and item.text == name:
                return item.line
    if isinstance(value, Fields) and name is not None and name in value.key_lines:
        return value.key_lines[name]
    return fields.key_lines.get(key, fields.line)

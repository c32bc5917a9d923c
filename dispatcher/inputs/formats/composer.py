"""Composes the tree of a YAML or JSON file from its parser's events, within the limits.

Not `yaml.compose`: it is slower, and limits neither nesting nor the expansion of aliases.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from dispatcher.inputs import limits
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.text import quoted


@dataclass(frozen=True, slots=True)
class Alias:
    """YAML's `*anchor`."""

    line: int
    anchor: str


ParserEvent = tuple[Node | Alias | None, str | None]
"""A value and its anchor. A list or mapping arrives empty; its content follows, then `END`."""
END: ParserEvent = None, None


def compose(events: Iterator[ParserEvent], faults: Faults) -> Node:
    """The file's one document."""
    nodes = _Composer(events, faults).siblings(depth=0)
    documents = [node for node in nodes if not isinstance(node, Scalar) or node.text]
    if not documents:
        faults.stop(1, "the file is empty")
    if len(documents) > 1:
        faults.stop(documents[1].line, "a second document begins; keep one in a file")
    return documents[0]


class _Composer:
    """An alias shares its anchor's node, but counts against the limits as a copy would."""

    def __init__(self, events: Iterator[ParserEvent], faults: Faults) -> None:
        self._events, self._faults = events, faults
        self._values = self._characters = 0
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        """Each anchored node, with the number of its values and of its characters."""

    def siblings(self, depth: int) -> Iterator[Node]:
        """Each complete node up to the next `END`."""
        for node, anchor in self._events:
            values, characters = self._values, self._characters
            if isinstance(node, Scalar):
                self._count(node.line, 1, len(node.text))
            elif node is None:
                return
            elif isinstance(node, Alias):
                node = self._resolve(node)
            elif depth == limits.MAX_NESTING:
                self._faults.stop(node.line, limits.TOO_DEEP)
            else:
                self._count(node.line, 1, 0)
                if isinstance(node, Items):
                    node.items += self.siblings(depth + 1)
                else:
                    self._fill(node, self.siblings(depth + 1))
            if anchor:
                self._anchors[anchor] = node, self._values - values, self._characters - characters
            yield node

    def _fill(self, mapping: Fields, keys_and_values: Iterator[Node]) -> None:
        merged: list[Node] = []
        for key in keys_and_values:
            if not isinstance(key, Scalar):
                self._faults.stop(
                    key.line, "a key must be text; put a value with braces or brackets in quotes"
                )
            value = next(keys_and_values)
            if key.text == "<<":
                merged += value.items if isinstance(value, Items) else [value]
            elif first := mapping.key_lines.get(key.text):
                self._faults.add(
                    key.line, f"the key {quoted(key.text)} is repeated; it is also on line {first}"
                )
            else:
                mapping.put(key.text, key.line, value)
        for source in merged:
            if isinstance(source, Fields):
                for name, value in source.values.items():
                    if name not in mapping.values:
                        mapping.put(name, source.key_lines[name], value)
            else:
                self._faults.add(mapping.line, '"<<" merges mappings only')

    def _resolve(self, alias: Alias) -> Node:
        if alias.anchor not in self._anchors:
            self._faults.stop(
                alias.line,
                f"the alias {quoted('*' + alias.anchor)} has no complete anchor before it; "
                "if it is text, put it in quotes",
            )
        node, values, characters = self._anchors[alias.anchor]
        self._count(alias.line, values, characters)
        return node

    def _count(self, line: int, values: int, characters: int) -> None:
        self._values += values
        self._characters += characters
        if self._values > limits.MAX_VALUES or self._characters > limits.MAX_EXPANDED_CHARACTERS:
            self._faults.stop(
                line,
                f"the file, with any aliases expanded, is over the limit of {limits.MAX_VALUES:,} "
                f"values or {limits.MAX_EXPANDED_CHARACTERS // limits.MEBIBYTE} MiB",
            )

"""Builds a tree from a parser's events, within the limits on nesting and expansion."""

from dataclasses import dataclass, field

from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.limits import (
    MAX_EXPANDED_CHARACTERS,
    MAX_NESTING,
    MAX_VALUES,
    MEBIBYTE,
    TOO_DEEP,
)
from dispatcher.inputs.tree import Fields, Items, Node, Scalar


@dataclass(frozen=True, slots=True)
class _Anchored:
    node: Node
    values: int
    characters: int


@dataclass(slots=True)
class _Open:
    node: Items | Fields
    anchor: str | None = None
    values_before: int = 0
    characters_before: int = 0
    key: Scalar | None = None
    merged: list[Node] = field(default_factory=list)


class TreeBuilder:
    """An alias shares its anchor's node, but counts against the limits as a copy would."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._documents = Items(1)
        self._open = [_Open(self._documents)]
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0
        self._characters = 0

    def scalar(self, node: Scalar, anchor: str | None = None) -> None:
        """Take a key or a single value."""
        self._count(node.line, 1, len(node.text))
        if anchor:
            self._anchors[anchor] = _Anchored(node, 1, len(node.text))
        self._attach(node)

    def open(self, node: Items | Fields, anchor: str | None = None) -> None:
        """Begin a list or a mapping."""
        if len(self._open) > MAX_NESTING:
            self._faults.stop(node.line, TOO_DEEP)
        self._open.append(_Open(node, anchor, self._values, self._characters))
        self._count(node.line, 1, 0)

    def close(self) -> None:
        """End the innermost list or mapping."""
        done = self._open.pop()
        if isinstance(done.node, Fields):
            for source in done.merged:
                self._merge(done.node, source)
        if done.anchor:
            self._anchors[done.anchor] = _Anchored(
                done.node,
                self._values - done.values_before,
                self._characters - done.characters_before,
            )
        self._attach(done.node)

    def alias(self, anchor: str, line: int) -> None:
        """Repeat an anchored value."""
        if anchor not in self._anchors:
            self._faults.stop(
                line,
                f"the alias {quoted('*' + anchor)} has no complete anchor before it; "
                "if it is text, put it in quotes",
            )
        found = self._anchors[anchor]
        self._count(line, found.values, found.characters)
        self._attach(found.node)

    def root(self) -> Node:
        """The one document."""
        documents = [
            node for node in self._documents.items if not isinstance(node, Scalar) or node.text
        ]
        if not documents:
            self._faults.stop(1, "the file is empty")
        if len(documents) > 1:
            self._faults.stop(documents[1].line, "a second document begins; keep one in a file")
        return documents[0]

    def _count(self, line: int, values: int, characters: int) -> None:
        self._values += values
        self._characters += characters
        if self._values > MAX_VALUES or self._characters > MAX_EXPANDED_CHARACTERS:
            self._faults.stop(
                line,
                f"the file, with any aliases expanded, is over the limit of {MAX_VALUES:,} values "
                f"or {MAX_EXPANDED_CHARACTERS // MEBIBYTE} MiB",
            )

    def _attach(self, node: Node) -> None:
        parent = self._open[-1]
        if isinstance(parent.node, Items):
            parent.node.items.append(node)
        elif parent.key is None:
            if not isinstance(node, Scalar):
                self._faults.stop(
                    node.line, "a key must be text; put a value with braces or brackets in quotes"
                )
            parent.key = node
        else:
            key, parent.key = parent.key, None
            if key.text == "<<":
                parent.merged += node.items if isinstance(node, Items) else [node]
            elif first := parent.node.key_lines.get(key.text):
                self._faults.add(
                    key.line, f"the key {quoted(key.text)} is repeated; it is also on line {first}"
                )
            else:
                parent.node.put(key.text, key.line, node)

    def _merge(self, target: Fields, source: Node) -> None:
        if not isinstance(source, Fields):
            self._faults.add(target.line, '"<<" merges mappings only')
            return
        for key, value in source.values.items():
            if key not in target.values:
                target.put(key, source.key_lines[key], value)

"""Streams the wanted elements of an XML document, with their lines. No entity is expanded."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import MAX_NESTING, MAX_VALUES, MEBIBYTE, TOO_DEEP

_CHUNK = MEBIBYTE


@dataclass(slots=True)
class Element:
    """An element. Its tag has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)
    pieces_before: int = 0
    """How many pieces of its parent's text came before it."""

    @property
    def text(self) -> str:
        """The text directly inside it."""
        return "".join(self.pieces)

    def local_attributes(self) -> dict[str, str]:
        """Its attributes without their namespace prefixes."""
        return {key.rpartition(":")[2]: text for key, text in self.attributes.items()}

    def child(self, tag: str) -> "Element | None":
        """Its first child of a kind."""
        for child in self.children:
            if child.tag == tag:
                return child
        return None


def xml_elements(document: str | bytes, tags: Collection[str], faults: Faults) -> Iterator[Element]:
    """Each outermost element with one of the tags, whole. Its ancestors keep only attributes."""
    marks = document.count("<") if isinstance(document, str) else document.count(b"<")
    if marks > 2 * MAX_VALUES:
        faults.stop(0, f"the XML is over the limit of {2 * MAX_VALUES:,} tags")
    reader = _Reader(tags, faults)
    for start in range(0, len(document) + 1, _CHUNK):
        try:
            reader.parser.Parse(document[start : start + _CHUNK], start + _CHUNK > len(document))
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in ("no element found", "unclosed token", "unclosed CDATA section"):
                cause = "the file is cut short"
            faults.stop(error.lineno, f"not valid XML: {cause}")
        except (LookupError, ValueError) as error:
            faults.stop(1, f"not valid XML: {error}")
        yield from reader.finished
        reader.finished.clear()


class _Reader:
    def __init__(self, tags: Collection[str], faults: Faults) -> None:
        self.finished: list[Element] = []
        self._tags = tags
        self._faults = faults
        self._open: list[Element] = []
        self._wanted: Element | None = None
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text

    def _doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        if subset:
            self._faults.stop(
                self.parser.CurrentLineNumber,
                "XML entities and other declarations are not allowed; remove the DOCTYPE",
            )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        if len(self._open) == MAX_NESTING:
            self._faults.stop(line, TOO_DEEP)
        parent = self._open[-1] if self._open else None
        element = Element(name.rpartition(":")[2], attributes, line, parent)
        if self._wanted and parent:
            parent.children.append(element)
            element.pieces_before = len(parent.pieces)
        elif element.tag in self._tags:
            self._wanted = element
        self._open.append(element)

    def _end(self, name: str) -> None:
        if (element := self._open.pop()) is self._wanted:
            self.finished.append(element)
            self._wanted = None

    def _text(self, text: str) -> None:
        if self._wanted:
            self._open[-1].pieces.append(text)

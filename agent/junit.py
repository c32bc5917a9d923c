"""Reads the cases of one JUnit file, piece by piece and without trusting it."""

from __future__ import annotations

import codecs
import re
from math import inf
from typing import BinaryIO, Callable, Iterator, NamedTuple

MOST_DEPTH = 100
_FIRST_PIECE, _PIECE = 4096, 1024 * 1024
_ROOTS = ("testsuites", "testsuite", "testcase")
_VERDICT_BY_ELEMENT = {"failure": "failed", "error": "failed", "skipped": "skipped"}
_VERDICT_BY_STATUS = {
    **dict.fromkeys(("fail", "failed", "failure", "error", "regression"), "failed"),
    **dict.fromkeys(("skip", "skipped", "notrun", "disabled", "suppressed", "ignored"), "skipped"),
}
# Tools copy a test's output into their reports, with colours and characters that XML forbids.
_COLOUR = r"(?:\x1b|&#27;|&#x1[bB];|#x1B)\[[0-9;]{0,20}[mK]"
_FORBIDDEN_REFERENCE = (
    r"&#(?:0{0,6}(?:[0-8]|1[124-9]|2[0-9]|3[01]|5529[6-9]|55[3-9]\d\d|56\d{3}|57[0-2]\d\d"
    r"|573[0-3]\d|5734[0-3]|6553[45])"
    r"|x0{0,6}(?i:[0-8bcef]|1[0-9a-f]|d[89a-f][0-9a-f]{2}|fff[ef]));"
)
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
_LONGEST_REPAIR = 32


class Case(NamedTuple):
    """One `testcase`."""

    name: str
    verdict: str
    """passed, failed or skipped."""
    duration: float | None
    message: str


class Unreadable(Exception):
    """Its text says why, as the end of a sentence about the file."""


class OtherFile(Exception):
    """It is sound as far as it was read, but no JUnit report."""


class Reader:
    """Gives each case to `take`. After an exception, those are only a part of the file's."""

    def __init__(self, take: Callable[[Case], None], on_junit: Callable[[], None]) -> None:
        self._take = take
        self._on_junit = on_junit
        self._open: list[tuple[str, dict[str, str]]] = []
        self._findings: list[tuple[str, str]] = []
        self._text: list[str] | None = None
        self.is_junit = False
        """Whether its beginning has shown it to be a report."""

    def read(self, file: BinaryIO) -> None:
        """Calls `on_junit` at the root element. Raises Unreadable or OtherFile."""
        try:
            # Small systems leave it out, and only a test that writes results should pay for it.
            import pyexpat
        except ImportError:
            raise Unreadable("the machine's Python lacks the module pyexpat") from None
        parser = pyexpat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._on_doctype
        parser.StartElementHandler = self._on_start
        parser.EndElementHandler = self._on_end
        parser.CharacterDataHandler = self._on_text
        try:
            for piece in _repaired_pieces(file):
                parser.Parse(piece, False)
        except pyexpat.ExpatError as error:
            cause = pyexpat.ErrorString(error.code)
            raise Unreadable(f"it is not sound XML at line {error.lineno}: {cause}") from None
        except UnicodeError:
            raise Unreadable("it is not in the encoding that it declares") from None
        try:
            parser.Parse("", True)
        except pyexpat.ExpatError:
            raise Unreadable("it is cut off" if file.tell() else "it is empty") from None

    def _on_doctype(self, name: str, _system: object, _public: object, declares: int) -> None:
        if declares:
            self.is_junit = name in _ROOTS
            raise Unreadable("its DOCTYPE has declarations, such as of entities")

    def _on_start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._open:
            if tag not in _ROOTS:
                raise OtherFile
            self.is_junit = True
            self._on_junit()
        elif len(self._open) == MOST_DEPTH:
            raise Unreadable(f"its elements are nested more than {MOST_DEPTH} deep")
        elif tag in _VERDICT_BY_ELEMENT and self._open[-1][0] in _ROOTS:
            self._text = []
        self._open.append((tag, attributes))

    def _on_text(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def _on_end(self, _tag: str) -> None:
        tag, attributes = self._open.pop()
        if tag == "testcase":
            self._take(self._case(attributes))
            self._findings = []
        elif tag in _VERDICT_BY_ELEMENT and self._open[-1][0] in _ROOTS:
            verdict, text = _VERDICT_BY_ELEMENT[tag], "".join(self._text or ())
            self._text = None
            if self._open[-1][0] == "testcase":
                self._findings.append((verdict, _message(attributes, text)))
            elif verdict == "failed":  # Of the suite itself, as when its set-up fails.
                self._take(Case(self._suite(), verdict, None, _message(attributes, text)))

    def _case(self, attributes: dict[str, str]) -> Case:
        name, classname = attributes.get("name", ""), attributes.get("classname", "")
        if classname and classname != name:
            name = f"{classname}.{name}" if name else classname
        if self._findings:
            verdict = "failed" if any(each == "failed" for each, _ in self._findings) else "skipped"
            message = "\n".join(text for each, text in self._findings if each == verdict and text)
        else:
            verdict, message = _by_status(attributes)
        seconds = _seconds(attributes.get("time", ""))
        return Case(name if name.strip() else self._suite(), verdict, seconds, message)

    def _suite(self) -> str:
        names = (attributes.get("name", "").strip() for _, attributes in reversed(self._open))
        return next(filter(None, names), "(no name)")


def repaired(text: str) -> str:
    """Without colours, and with a stand-in for each character that XML or a terminal can't take."""
    return re.sub(_CONTROL, "\ufffd", re.sub(_COLOUR, "", text) if "[" in text else text)


def _repaired_pieces(file: BinaryIO) -> Iterator[str]:
    data = file.read(_FIRST_PIECE)
    decoder = codecs.getincrementaldecoder(_encoding(data))("replace")
    text = decoder.decode(data).lstrip("\ufeff \t\r\n")
    while data:
        # What needs repair may go on in the next piece.
        begun = re.search("[&#\x1b]", text[-_LONGEST_REPAIR:])
        cut = max(0, len(text) - _LONGEST_REPAIR) + begun.start() if begun else len(text)
        cut -= text[cut - 1 : cut] == "&"
        yield re.sub(_FORBIDDEN_REFERENCE, "\ufffd", repaired(text[:cut]))
        data = file.read(_PIECE)
        text = text[cut:] + decoder.decode(data, not data)
    yield re.sub(_FORBIDDEN_REFERENCE, "\ufffd", repaired(text))


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, b"<\0")):
        return "utf-16-le"
    if start.startswith((codecs.BOM_UTF16_BE, b"\0<")):
        return "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", start)
    # A file that was saved again may still declare UTF-16.
    if not declared or declared[1].lower().startswith(b"utf"):
        return "utf-8"
    name = declared[1].decode()
    try:
        # This also refuses the codecs that are not for text, such as zlib, or can't repair it.
        b"<\xff".decode(name, "replace")
    except (LookupError, ValueError):
        raise Unreadable("its encoding is unknown") from None
    return name


def _by_status(attributes: dict[str, str]) -> tuple[str, str]:
    """GoogleTest and CTest give some verdicts only as a word."""
    for key in ("status", "result"):
        word = attributes.get(key, "").lower()
        if word in _VERDICT_BY_STATUS:
            return _VERDICT_BY_STATUS[word], "disabled" if word in ("notrun", "disabled") else ""
    return "passed", ""


def _message(attributes: dict[str, str], text: str) -> str:
    message = attributes.get("message", "").strip()
    # pytest says the same of every module that it did not collect, and gives the cause in the text.
    if message == "collection skipped":
        return text.partition("Skipped: ")[2].rstrip()[:-2] or message
    if message == "collection failure":
        causes = [line[1:].strip() for line in text.splitlines() if line.startswith("E ")]
        return ": ".join([message, *causes[-1:]])
    return message or text.strip() or attributes.get("type", "")


def _seconds(text: str) -> float | None:
    """Java tools write times in their locale: 1,234.5 or 0,012."""
    if "," in text:
        decimal_comma = text.rfind(",") > text.rfind(".")
        text = text.replace(".", "").replace(",", ".") if decimal_comma else text.replace(",", "")
    try:
        seconds = float(text)
    except ValueError:
        return None
    return seconds if 0 <= seconds < inf else None

"""Reads JUnit XML as pytest, CTest, Surefire and Robot Framework write it."""

import re

from dispatcher.importers.history.moments import iso_moment
from dispatcher.importers.history.result import Outcome, Result, Results
from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.faults import Faults, quoted
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.xml_stream import Element, xml_elements

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Tools copy a test's output into their reports, with characters that XML forbids.
_FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
    r"|&#(?:0*(?:[0-8]|1[124-9]|2[0-9]|3[01])|x0*(?:[0-8bcefBCEF]|1[0-9a-fA-F]));"
)
_PREAMBLE = re.compile(r"\A(\s+)(<\?xml[^>]*>)")
_UNRUN = {"notrun", "disabled", "skipped", "skip"}
_TIMED_OUT = re.compile(r"(?i)(?:failed: )?(?:test )?(?:timeout|timed out)\b")


def read_junit(data: bytes, faults: Faults) -> Results:
    """Every test case that ran."""
    text = _PREAMBLE.sub(r"\2\1", _FORBIDDEN.sub("\ufffd", _decoded(data, faults)))
    if not text.strip():
        faults.stop(1, "the file is empty")
    results, unrun = [], 0
    own = False
    for case in xml_elements(text, ("testcase", "property"), faults):
        name, time = case.attributes.get("name", ""), case.attributes.get("time", "").strip()
        if case.tag == "property":
            own = own or name == "planned_makespan"
        elif not name.strip():
            faults.add(case.line, "a testcase has no name")
        elif (verdict := _verdict(case)) is None or not time:
            unrun += 1
        else:
            try:
                results.append(_result(case, parse_duration(time), verdict, own=own))
            except ValueError as error:
                faults.add(case.line, f"testcase {quoted(name)}: time {error}")
    if not results and not unrun and "<testsuite" not in text:
        remedy = "; convert it with rebot --xunit" if "<robot" in text else ""
        faults.stop(1, f"this is not JUnit XML: it has no testsuite or testcase{remedy}")
    return Results(results, one_run=True, unrun=unrun)


def _result(case: Element, duration: float, verdict: Outcome, *, own: bool) -> Result:
    """In tcsched's `own` report, the classname is the campaign's name."""
    name, group = case.attributes["name"], case.attributes.get("classname", "")
    started = _started(case)
    ended = None if started is None else started + duration
    if own:
        return Result(name, duration, verdict, ended, campaign=group)
    return Result(name, duration, verdict, ended, "" if group == name else group)


def _decoded(data: bytes, faults: Faults) -> str:
    # A file that was saved again may keep a declaration that is no longer true.
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            faults.stop(1, f"the file is not in the encoding {declared[1].decode()} that it names")
    return decode(data, faults)


def _verdict(case: Element) -> Outcome | None:
    status = case.attributes.get("status", "").lower()
    if fault := case.child("failure") or case.child("error"):
        kind, message = fault.attributes.get("type", ""), fault.attributes.get("message", "")
        if kind == "lab":
            return None
        return "timeout" if kind.lower() == "timeout" or _TIMED_OUT.match(message) else "failed"
    if case.child("skipped") or status in _UNRUN:
        return None
    return "failed" if status in ("fail", "failed") else "passed"


def _started(case: Element) -> float | None:
    element: Element | None = case
    while element:
        if moment := iso_moment(element.attributes.get("timestamp", "")):
            return moment
        element = element.parent
    return None

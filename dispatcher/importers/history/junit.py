"""Reads JUnit XML as pytest, CTest, Surefire and Robot Framework write it.

Not junitparser: it gives no line numbers, expands entities, and reads the time "1,5" as 15 s.
"""

import re

from dispatcher.importers.history.dates import parse_timestamp
from dispatcher.importers.history.past_result import PastResult, PastVerdict, ResultsFile
from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.xml_stream import Element, xml_elements
from dispatcher.model.text import quoted

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Tools copy a test's output into their reports, with characters that XML forbids.
_FORBIDDEN_CHARACTERS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
    r"|&#(?:0*(?:[0-8]|1[124-9]|2[0-9]|3[01])|x0*(?:[0-8bcefBCEF]|1[0-9a-fA-F]));"
)
_SPACE_BEFORE_DECLARATION = re.compile(r"\A(\s+)(<\?xml[^>]*>)")
_NOT_RUN_STATUSES = {"notrun", "disabled", "skipped", "skip"}
_TIMED_OUT = re.compile(r"(?i)(?:failed: )?(?:test )?(?:timeout|timed out)\b")


def read_junit(data: bytes, faults: Faults) -> ResultsFile:
    """Every test case that ran."""
    text = _FORBIDDEN_CHARACTERS.sub("\ufffd", _decoded(data, faults))
    text = _SPACE_BEFORE_DECLARATION.sub(r"\2\1", text)
    if not text.strip():
        faults.stop(1, "the file is empty")
    results, not_run = [], 0
    from_tcsched = False
    for case in xml_elements(text, ("testcase", "property"), faults):
        name, time = case.attributes.get("name", ""), case.attributes.get("time", "").strip()
        if case.tag == "property":
            from_tcsched = from_tcsched or name == "planned_makespan"
        elif not name.strip():
            faults.add(case.line, "a testcase has no name")
        elif (verdict := _verdict(case)) is None or not time:
            not_run += 1
        else:
            try:
                results.append(_result(case, parse_duration(time), verdict, from_tcsched))
            except ValueError as error:
                faults.add(case.line, f"testcase {quoted(name)}: time {error}")
    if not results and not not_run and "<testsuite" not in text:
        remedy = "; convert it with rebot --xunit" if "<robot" in text else ""
        faults.stop(1, f"this is not JUnit XML: it has no testsuite or testcase{remedy}")
    return ResultsFile(results, one_run=True, not_run=not_run)


def _result(case: Element, duration: float, verdict: PastVerdict, from_tcsched: bool) -> PastResult:
    """In tcsched's own report, the classname is the campaign's name."""
    name, classname = case.attributes["name"], case.attributes.get("classname", "")
    started = _started(case)
    ended = None if started is None else started + duration
    if from_tcsched:
        return PastResult(name, duration, verdict, ended, campaign=classname)
    return PastResult(name, duration, verdict, ended, "" if classname == name else classname)


def _decoded(data: bytes, faults: Faults) -> str:
    # A file that was saved again may keep a declaration that is no longer true.
    if (declared := _DECLARED_ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            faults.stop(1, f"the file is not in the encoding {declared[1].decode()} that it names")
    return decode(data, faults)


def _verdict(case: Element) -> PastVerdict | None:
    status = case.attributes.get("status", "").lower()
    if fault := case.child("failure") or case.child("error"):
        kind, message = fault.attributes.get("type", ""), fault.attributes.get("message", "")
        if kind == "lab":  # tcsched's mark for a fault of the lab, not of the test.
            return None
        return "timeout" if kind.lower() == "timeout" or _TIMED_OUT.match(message) else "failed"
    if case.child("skipped") or status in _NOT_RUN_STATUSES:
        return None
    return "failed" if status in ("fail", "failed") else "passed"


def _started(element: Element | None) -> float | None:
    """From the case's own timestamp, or else that of the nearest suite around it."""
    if element is None:
        return None
    return parse_timestamp(element.attributes.get("timestamp", "")) or _started(element.parent)

"""Reads JUnit XML as pytest, CTest, Surefire and Robot Framework write it.

Not junitparser: it gives no line numbers, expands entities, and reads the time "1,5" as 15 s.
"""

import re

from dispatcher.importers.history.dates import parse_timestamp
from dispatcher.importers.history.grouped_faults import GroupedFaults
from dispatcher.importers.history.past_result import PastResult, PastVerdict, ResultsFile
from dispatcher.importers.history.verdict_words import VERDICTS, verdict_word
from dispatcher.inputs.durations import DecimalMark, parse_duration
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.xml_stream import Element, xml_elements
from dispatcher.inputs.limits import MAX_NAME_CHARACTERS
from dispatcher.model.text import quoted

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Tools copy a test's output into their reports, with characters that XML forbids.
_FORBIDDEN_CHARACTERS = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
    r"|&#(?:0*(?:[0-8]|1[124-9]|2[0-9]|3[01])|x0*(?:[0-8bcefBCEF]|1[0-9a-fA-F]));"
)
_SPACE_BEFORE_DECLARATION = re.compile(r"\A(\s+)(<\?xml[^>]*>)")
_TIMED_OUT = re.compile(r"(?i)(?:failed: )?(?:test )?(?:timeout|timed out)\b")


def is_junit(data: bytes) -> bool:
    """Whether XML has a testsuite or a testcase, in any encoding and whether sound or not."""
    return bool(re.search(rb"<(?:\w+:)?test(?:suite|case)", data.replace(b"\0", b"")))


def read_junit(data: bytes, faults: GroupedFaults) -> ResultsFile:
    """Every test case that ran. One that cannot be used is passed over with a warning."""
    text = _FORBIDDEN_CHARACTERS.sub("\ufffd", _decoded(data, faults))
    text = _SPACE_BEFORE_DECLARATION.sub(r"\2\1", text)
    if not text.strip():
        faults.stop(1, "the file is empty")
    results, not_run = [], 0
    from_tcsched = False
    # Java tools write times in their locale. A time like 0,012 shows that 1,234 is not thousands.
    mark: DecimalMark = "," if re.search(r" time=.0,[0-9]", text) else "."
    for case in xml_elements(text, ("testcase", "property"), faults):
        name, time = case.attributes.get("name", ""), case.attributes.get("time", "").strip()
        if case.tag == "property":
            from_tcsched = from_tcsched or name == "planned_makespan"
        elif not name.strip():
            faults.pass_over(case.line, "a testcase that has no name")
        elif len(name) > MAX_NAME_CHARACTERS:
            faults.pass_over(case.line, f"the testcase {quoted(name)}: its name is too long")
        elif (verdict := _verdict(case)) is None or not time:
            not_run += 1
        else:
            try:
                seconds = parse_duration(time, mark=mark)
                results.append(_result(case, seconds, verdict, from_tcsched))
            except ValueError as error:
                faults.pass_over(case.line, f"the testcase {quoted(name)}: time {error}")
    if not results and not is_junit(data):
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
    if fault := case.child("failure") or case.child("error"):
        kind, message = fault.attributes.get("type", ""), fault.attributes.get("message", "")
        if kind == "lab":  # tcsched's mark for a fault of the lab, not of the test.
            return None
        return "timeout" if kind.lower() == "timeout" or _TIMED_OUT.match(message) else "failed"
    if case.child("skipped"):
        return None
    status = case.attributes.get("status")
    return VERDICTS.get(verdict_word(status), "passed") if status else "passed"


def _started(element: Element | None) -> float | None:
    """From the case's own timestamp, or else that of the nearest suite around it."""
    if element is None:
        return None
    return parse_timestamp(element.attributes.get("timestamp", "")) or _started(element.parent)

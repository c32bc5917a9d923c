"""JUnit XML for CI servers, with Maven Surefire's elements for retries."""

from collections import Counter
from collections.abc import Container
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dispatcher.model.views import AttemptView, CampaignView, TestView
from dispatcher.reports import wording
from dispatcher.reports.wording import FAILURES, describe, failed_attempts, last_output, one_line


def render_junit(view: CampaignView) -> str:
    """One suite for the campaign, one case for each test."""
    summary = view.summary
    name = one_line(summary.name)
    cases = [_case(test, name, view.named_units) for test in view.tests]
    results = Counter(child.tag for case in cases for child in case)
    totals = {
        "name": name,
        "tests": str(len(cases)),
        "failures": str(results["failure"]),
        "errors": str(results["error"]),
        "time": f"{summary.makespan:.3f}",
    }
    submitted = datetime.fromtimestamp(summary.submitted_at, UTC).strftime("%Y-%m-%dT%H:%M:%S")
    root = Element("testsuites", totals)
    suite = SubElement(
        root, "testsuite", totals, skipped=str(results["skipped"]), timestamp=submitted
    )
    suite.append(_properties(view))
    suite.extend(cases)
    if dead := wording.dead_services(view):
        SubElement(suite, "system-err").text = "\n".join(
            f"the service {describe(each)}\n{last_output(each)}".rstrip() for each in dead
        )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _properties(view: CampaignView) -> Element:
    summary = view.summary
    values = {"campaign": summary.id}
    if summary.planned_makespan is not None:
        values["planned_makespan"] = f"{summary.planned_makespan:.3f}"
    of_machines = {
        "left_out": summary.left_out,
        "bad_machine": wording.bad_machines(view),
        "recovery": wording.recoveries(view),
        "service_died": {each.machine: wording.cause(each) for each in wording.dead_services(view)},
    }
    for kind, reasons in of_machines.items():
        values |= {f"{kind}.{machine}": reason for machine, reason in reasons.items()}
    properties = Element("properties")
    for name, value in values.items():
        SubElement(properties, "property", name=one_line(name), value=one_line(value))
    return properties


def _case(test: TestView, suite: str, named: Container[str]) -> Element:
    seconds = f"{test.duration or 0:.3f}"
    case = Element("testcase", name=one_line(test.name), classname=suite, time=seconds)
    failures = failed_attempts(test)
    reason = one_line(test.reason)
    if test.verdict in FAILURES:
        last = wording.last_failure(test)
        message = describe(last) if last else reason
        failure = SubElement(case, "failure", message=message, type=test.verdict)
        # GitLab shows only the element's text, so the message is repeated there.
        failure.text = f"{message}\n{_outputs(last) if last else ''}".rstrip()
        case.extend(_earlier("rerunFailure", each, test) for each in failures if each is not last)
    elif test.verdict == "flaky":
        case.extend(_earlier("flakyFailure", each, test) for each in failures)
    elif test.verdict == "error":
        SubElement(case, "error", message=reason, type="lab").text = reason
    elif test.verdict != "passed":
        state = test.verdict or "not finished"
        SubElement(case, "skipped", message=f"{state}: {reason}" if reason else state)
    if test.attempts:
        lines = []
        for number, attempt in enumerate(test.attempts, 1):
            lines.append(f"attempt {number} {describe(attempt)}")
            if company := wording.company(attempt, named):
                lines.append(f"  with {company}")
        SubElement(case, "system-out").text = "\n".join(lines + [reason] * bool(test.bad_machine))
    return case


def _earlier(tag: str, attempt: AttemptView, test: TestView) -> Element:
    message, kind = describe(attempt), str(attempt.verdict)
    if test.bad_machine and attempt.machine == test.bad_machine:
        message, kind = f"{message}; the machine is to blame, and was quarantined", "bad_machine"
    element = Element(tag, message=message, type=kind)
    SubElement(element, "stackTrace").text = _outputs(attempt)
    return element


def _outputs(attempt: AttemptView) -> str:
    """Its own, and then each peer's."""
    texts = [last_output(attempt)]
    for part in attempt.parts:
        if (text := last_output(part)) or part.verdict in FAILURES:
            texts += [f"--- {wording.describe_peer(part)}", text]
    return "\n".join(filter(None, texts))

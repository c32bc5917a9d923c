"""JUnit XML for CI servers, with Maven Surefire's elements for retries."""

from collections import Counter
from collections.abc import Container, Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dispatcher.model.text import printable
from dispatcher.model.views import AttemptView, CampaignView, Case, TestView
from dispatcher.reports import comparison, wording
from dispatcher.reports.failure_groups import brief, is_explained_by_cases, is_known_issue
from dispatcher.reports.wording import FAILURES, describe, failed_attempts, last_output, one_line


def render_junit(view: CampaignView) -> str:
    """One suite for the campaign, with a `testcase` for each test, or for each of its cases."""
    summary = view.summary
    name = one_line(summary.name)
    cases = [case for test in view.tests for case in _testcases(test, name, view.named_units)]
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
    if summary.pruned:
        values["pruned"] = wording.PRUNED
    if summary.over_budget:
        values["over_budget"] = str(summary.over_budget)
    by_name = {
        "label": summary.labels,
        "left_out": summary.left_out,
        "bad_machine": wording.bad_machines(view),
        "recovery": wording.recoveries(view),
        "service_died": {each.machine: wording.cause(each) for each in wording.dead_services(view)},
    }
    for kind, texts in by_name.items():
        values |= {f"{kind}.{name}": text for name, text in texts.items()}
    properties = Element("properties")
    for name, value in values.items():
        SubElement(properties, "property", name=one_line(name), value=one_line(value))
    return properties


def _testcases(test: TestView, suite: str, named: Container[str]) -> list[Element]:
    """The test stands beside its cases only where they do not tell how it ended."""
    own = _test(test, suite, named)
    # With any other verdict, the cases are those of an attempt that decided nothing.
    if not test.cases or test.verdict not in ("passed", "flaky", "skipped", *FAILURES):
        return [own]
    cases = [_case(case, test) for case in test.cases]
    verdicts = [case.verdict for case in test.cases]
    if is_explained_by_cases(test):
        # The output and the retries are the whole test's, and are given once.
        first = cases[verdicts.index("failed")]
        first[0].text = f"{first[0].text}\n\n{own[0].text}"
        first.extend(own[1:])
    elif test.verdict == "passed" or {test.verdict, *verdicts} == {"skipped"}:
        cases[0].extend(own.findall("system-out"))
    else:
        rest = (test.duration or 0) - sum(case.duration or 0 for case in test.cases)
        own.set("time", f"{max(0, rest):.3f}")
        cases.append(own)
    return cases


def _case(case: Case, test: TestView) -> Element:
    element = _testcase(case.name, test.name, case.duration)
    if case.verdict == "failed":
        _fail(element, test, brief(case.message) or "failed", printable(case.message), "failed")
    elif case.verdict == "skipped":
        SubElement(element, "skipped", message=brief(case.message))
    return element


def _test(test: TestView, suite: str, named: Container[str]) -> Element:
    case = _testcase(test.name, suite, test.duration)
    failures = failed_attempts(test)
    reason = one_line(test.reason)
    if test.verdict in FAILURES:
        last = wording.last_failure(test)
        message = describe(last) if last else reason
        # GitLab shows only the element's text, so the message is repeated there.
        text = f"{message}\n{_outputs(last) if last else ''}".rstrip()
        _fail(case, test, message, text, test.verdict)
        earlier = [] if is_known_issue(test) else [each for each in failures if each is not last]
        case.extend(_earlier("rerunFailure", each, test) for each in earlier)
    elif test.verdict == "flaky":
        case.extend(_earlier("flakyFailure", each, test) for each in failures)
    elif test.verdict == "error":
        SubElement(case, "error", message=reason, type="lab").text = reason
    elif test.verdict != "passed":
        state = test.verdict or "not finished"
        SubElement(case, "skipped", message=f"{state}: {reason}" if reason else state)
    if test.attempts:
        SubElement(case, "system-out").text = "\n".join(_story(test, named))
    return case


def _testcase(name: str, classname: str, seconds: float | None) -> Element:
    time = f"{seconds or 0:.3f}"
    return Element("testcase", name=one_line(name), classname=one_line(classname), time=time)


def _fail(case: Element, test: TestView, message: str, text: str, kind: str) -> None:
    if is_known_issue(test):
        message = f"known issue {one_line(test.known_issue or '')}: {message}"
        SubElement(case, "skipped", message=message).text = text
    else:
        SubElement(case, "failure", message=message, type=kind).text = text


def _story(test: TestView, named: Container[str]) -> Iterator[str]:
    for number, attempt in enumerate(test.attempts, 1):
        yield f"attempt {number} {describe(attempt)}"
        if company := wording.company(attempt, named):
            yield f"  with {company}"
    if test.bad_machine or test.pass_rate is not None:
        yield one_line(test.reason)
    if test.trend:
        yield f"trend: {test.trend}"
    yield from comparison.notes([test])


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

"""The HTML report: one page with no script and no outside asset.

The live page shows this report's `main` element, so a campaign is drawn in one place only.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from dispatcher.model.text import counted, printable
from dispatcher.model.views import CampaignView, Case, TestView
from dispatcher.reports import comparison, wording
from dispatcher.reports.chart import lay_out
from dispatcher.reports.failure_groups import FailureGroup, failed_cases, group_failures
from scheduler.wording import spoken

if TYPE_CHECKING:
    from jinja2 import Template

MOST_CASES, MOST_CASES_OF_A_TEST = 500, 50
"""Of those that failed. The JSON and JUnit reports have them all."""
_HERE = Path(__file__).parent


def render_html(view: CampaignView) -> str:
    """A finished campaign, or a running one as it stands."""
    summary = view.summary
    groups = group_failures([test for test in view.tests if test.attempts])
    others = [
        t for t in view.tests if t.verdict not in wording.FAILURES and wording.failed_attempts(t)
    ]
    return _template().render(
        summary=summary,
        headline=wording.headline(summary),
        submitted=datetime.fromtimestamp(summary.submitted_at, UTC),
        verdict_counts=wording.count_verdicts(summary),
        failure_counts=comparison.count_failures(view),
        groups=groups,
        other_failures=others,
        failed_cases=_failed_cases(groups),
        findings=comparison.findings(view),
        failed_deploys=wording.failed_deploys(view),
        named_units=view.named_units,
        bad_machines=wording.by_reason(wording.bad_machines(view).items()),
        services=view.services,
        dead_services=wording.dead_services(view),
        incidents=wording.incidents(view),
        restarts=wording.count_restarts(view),
        recoveries=len(view.recoveries),
        recovered=wording.by_reason(wording.recoveries(view).items()),
        unrun=[(kind, words, wording.reasons(view, kind)) for kind, words in wording.UNRUN.items()],
        left_out=wording.by_reason(summary.left_out.items()),
        chart=lay_out(view),
        tests=[(test, wording.state_of(test), wording.shown_attempt(test)) for test in view.tests],
    )


def _failed_cases(groups: Sequence[FailureGroup]) -> dict[str, tuple[list[Case], int]]:
    """For each failed test, those to show and how many more there are. The first get the room."""
    found, room = {}, MOST_CASES
    for test in (test for group in groups for test in group.tests):
        cases = failed_cases(test)
        shown = cases[: min(room, MOST_CASES_OF_A_TEST)]
        found[test.name] = (shown, len(cases) - len(shown))
        room -= len(shown)
    return found


def _count_cases(test: TestView) -> str:
    counts = Counter(case.verdict for case in test.cases)
    words = ", ".join(f"{count:,} {verdict}" for verdict, count in sorted(counts.items()))
    return words and f"cases: {words}"


@cache
def _template() -> "Template":
    # Every run imports this module before its first test, and few of them need Jinja.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader([_HERE / "templates", _HERE.parent / "page"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        spoken=spoken,
        counted=counted,
        quoted=partial(quote, errors="replace"),
        line=wording.one_line,
        describe=wording.describe,
        describe_peer=wording.describe_peer,
        last_failure=wording.last_failure,
        company=wording.company,
        list_by_name=wording.list_by_name,
        list_resources=wording.list_resources,
        remarks=wording.remarks,
        service_state=wording.service_state,
        last_output=wording.last_output,
        printable=printable,
        notes=comparison.notes_with_builds,
        name_build=comparison.name_build,
        case_age=comparison.case_age,
        count_cases=_count_cases,
    )
    environment.tests.update(link=wording.is_link)
    marks = dict(wording.MARKS.items(), running="▸", waiting="…")
    environment.globals.update(marks=marks, kinds=comparison.KINDS, pruned=wording.PRUNED)
    return environment.get_template("report.html")

"""The HTML report: one page with no script and no outside asset.

The live page shows this report's `main` element, so a campaign is drawn in one place only.
"""

from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from dispatcher.model.text import counted
from dispatcher.model.views import CampaignView
from dispatcher.reports import wording
from dispatcher.reports.chart import lay_out
from scheduler.wording import spoken

if TYPE_CHECKING:
    from jinja2 import Template

_HERE = Path(__file__).parent


def render_html(view: CampaignView) -> str:
    """A finished campaign, or a running one as it stands."""
    summary = view.summary
    failing = [test for test in view.tests if wording.failed_attempts(test)]
    return _template().render(
        summary=summary,
        headline=wording.headline(summary),
        submitted=datetime.fromtimestamp(summary.submitted_at, UTC),
        verdict_counts=wording.count_verdicts(summary),
        failing=sorted(failing, key=lambda test: test.verdict not in wording.FAILURES),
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
    )
    marks = dict(wording.MARKS.items(), running="▸", waiting="…")
    return environment.get_template("report.html", globals={"marks": marks})

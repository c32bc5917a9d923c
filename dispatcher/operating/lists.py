"""Lists of campaigns, and of one test's runs, in columns."""

from collections import Counter
from collections.abc import Sequence

from dispatcher.model.archive import TestRun, result_of
from dispatcher.model.text import counted, printable
from dispatcher.model.views import CampaignSummary
from dispatcher.operating.status import labels_text, moment, table, tests_text
from scheduler.wording import spoken


def campaigns_text(summaries: Sequence[CampaignSummary]) -> str:
    """One line for each."""
    rows = (
        (
            each.id,
            each.name,
            result_of(each) + ", pruned" * each.pruned,
            moment(each.submitted_at),
            spoken(round(each.elapsed)),
            tests_text(each),
            labels_text(each.labels),
        )
        for each in summaries
    )
    return table(("CAMPAIGN", "NAME", "RESULT", "SUBMITTED", "TIME", "TESTS", "LABELS"), rows)


def runs_text(name: str, test: str, runs: Sequence[TestRun]) -> str:
    """A line of totals, and then one for each run."""
    verdicts = Counter(run.verdict for run in runs)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    rows = (
        (
            run.campaign + " (pruned)" * run.pruned,
            moment(run.submitted_at),
            run.verdict,
            _machines(run),
            "" if run.duration is None else spoken(run.duration),
            labels_text(run.labels),
        )
        for run in runs
    )
    heading = printable(f"{test}, in {counted(len(runs), 'run')} of {name}: {counts}")
    columns = ("CAMPAIGN", "SUBMITTED", "VERDICT", "MACHINE", "TIME", "LABELS")
    return f"{heading}\n{table(columns, rows)}"


def _machines(run: TestRun) -> str:
    others = ", ".join(name for name in dict.fromkeys(run.failed_on) if name != run.machine)
    return f"{run.machine or ''}{f' (failed on {others})' if others else ''}"

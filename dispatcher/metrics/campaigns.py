"""Gauges of the campaigns that are worth showing now."""

from collections.abc import Callable, Iterator, Sequence
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric

from dispatcher.metrics.counters import FAILURE_TRENDS
from dispatcher.model.views import CampaignSummary, Verdict

MAX_CAMPAIGNS = 50
"""Bounds the series, however many campaigns are queued."""
FINISHED_AGE = 12 * 3600
"""Seconds for which a finished campaign is shown: the nightly is still there in the morning."""

_Reading = Callable[[CampaignSummary, float], float | None]


def _finish(summary: CampaignSummary, now: float) -> float | None:
    if summary.finished_at is not None or summary.remaining is None:
        return summary.finished_at
    return now + summary.remaining


_GAUGES: dict[str, tuple[str, _Reading]] = {
    "active": ("1 until the campaign is finished.", lambda each, _: each.state != "finished"),
    "remaining_seconds": ("The expected time left.", lambda each, _: each.remaining),
    "finish_timestamp_seconds": ("When the campaign is expected to finish, or did.", _finish),
    "quiet_seconds": (
        "Time since an attempt of an unfinished campaign last started or ended.",
        lambda each, now: None if each.state == "finished" else max(0, now - each.progress_at),
    ),
    "makespan_seconds": ("The actual makespan so far.", lambda each, _: each.makespan),
    "planned_makespan_seconds": (
        "The makespan of the first plan.",
        lambda each, _: each.planned_makespan,
    ),
}


def shown(summaries: Sequence[CampaignSummary], now: float) -> list[CampaignSummary]:
    """Of summaries newest first: the unfinished, then each name's newest if it ended lately."""
    newest = {each.name: each for each in reversed(summaries)}
    unfinished = [each for each in reversed(summaries) if each.finished_at is None]
    finished = [
        each
        for each in summaries
        if each is newest[each.name] and each.finished_at and now - each.finished_at < FINISHED_AGE
    ]
    return [*unfinished, *finished][:MAX_CAMPAIGNS]


def campaign_metrics(summaries: Sequence[CampaignSummary], now: float) -> Iterator[Metric]:
    """Labelled by the campaign's name and id."""
    campaigns = shown(summaries, now)
    tests = GaugeMetricFamily(
        "tcsched_campaign_tests",
        "Tests that wait, run, or have each verdict.",
        labels=["campaign", "id", "state"],
    )
    for each in campaigns:
        counts = {verdict: each.verdicts.get(verdict, 0) for verdict in get_args(Verdict)}
        waiting = each.total - each.running - sum(counts.values())
        for state, count in {"waiting": waiting, "running": each.running, **counts}.items():
            tests.add_metric([each.name, each.id, state], count)
    yield tests
    failures = GaugeMetricFamily(
        "tcsched_campaign_failures",
        "A finished campaign's tests that failed or were flaky, by trend, and its known issues.",
        labels=["campaign", "id", "trend"],
    )
    for each in campaigns:
        if each.state == "finished":
            for trend in FAILURE_TRENDS:
                failures.add_metric([each.name, each.id, trend], each.trends.get(trend, 0))
            failures.add_metric([each.name, each.id, "known_issue"], each.known_issues)
    yield failures
    for name, (meaning, read) in _GAUGES.items():
        gauge = GaugeMetricFamily(f"tcsched_campaign_{name}", meaning, labels=["campaign", "id"])
        for each in campaigns:
            if (value := read(each, now)) is not None:
                gauge.add_metric([each.name, each.id], value)
        yield gauge

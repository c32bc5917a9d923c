"""What the history says of each test: its estimate, spread and pass rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dispatcher.model.history import Sample
from dispatcher.model.text import printable
from dispatcher.policy.estimates import estimate, spread
from scheduler.wording import spoken

_HEADINGS = ("estimate", "spread", "pass rate", "runs", "last", "test")


@dataclass(frozen=True, slots=True)
class TestSummary:
    """Times are seconds. None stands for what the samples cannot tell."""

    campaign: str
    name: str
    estimate: float | None
    spread: float | None
    pass_rate: float | None
    runs: int
    last_verdict: str | None


def summarise(campaigns: Mapping[str, Mapping[str, Sequence[Sample]]]) -> list[TestSummary]:
    """One summary for each test of each campaign."""
    return [
        TestSummary(
            campaign,
            name,
            estimate(runs),
            spread(runs),
            sum(run.verdict == "passed" for run in runs) / len(runs) if runs else None,
            len(runs),
            runs[-1].verdict if runs else None,
        )
        for campaign, tests in campaigns.items()
        for name, runs in tests.items()
    ]


def render_summaries(summaries: Sequence[TestSummary]) -> str:
    """A table for each campaign. Names come last, so that a long one shifts no column."""
    tables: dict[str, list[tuple[str, ...]]] = {}
    for each in summaries:
        tables.setdefault(each.campaign, [_HEADINGS]).append(
            (
                "-" if each.estimate is None else spoken(each.estimate),
                "-" if each.spread is None else spoken(each.spread),
                "-" if each.pass_rate is None else f"{each.pass_rate:.0%}",
                str(each.runs),
                each.last_verdict or "-",
                each.name.replace("\n", "\\n"),
            )
        )
    blocks = []
    for campaign, rows in tables.items():
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([*map(str.rjust, row[:4], widths), row[4].ljust(widths[4]), row[5]])
            for row in rows
        ]
        blocks.append("\n".join([f"campaign {campaign}", *lines]))
    return printable("\n\n".join(blocks))

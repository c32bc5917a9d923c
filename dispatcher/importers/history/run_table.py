"""Reads and writes a table with one row for each run of a test."""

import csv
import io
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Decimal

from dispatcher.importers.history.dates import parse_date_column, write_timestamp
from dispatcher.importers.history.past_result import PastResult, PastVerdict, ResultsFile
from dispatcher.inputs.csv_formulas import csv_original, csv_safe
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Row
from dispatcher.inputs.tables.headings import DURATION_HEADINGS, NAME_HEADINGS, KnownHeadings
from dispatcher.inputs.tables.table import EMPTY_WORDS, Column, read_table
from dispatcher.model.history import Sample
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted

EXPORTED = ("campaign", "test", "duration", "verdict", "ended_at")
COLUMNS = KnownHeadings(
    {
        "name": NAME_HEADINGS,
        "duration": DURATION_HEADINGS,
        "verdict": "verdict, result, test result, outcome, status, state, pass fail, passed",
        "ended_at": "ended at, finished at, ended, finished, end time, timestamp, date time, date, "
        "run date, started at, started, start time, when",
        "campaign": "campaign",
    },
    durations=["duration"],
)
_VERDICT_WORDS: dict[PastVerdict | None, str] = {
    "passed": "passed, pass, ok, success, successful, succeeded, flaky, xpassed, true, yes",
    "failed": "failed, fail, failure, error, broken, nok, not ok, crashed, false, no",
    "timeout": "timeout, timed out, time out, timedout",
    None: "skipped, skip, xfailed, xfail, cancelled, canceled, aborted, blocked, disabled, "
    "ignored, not run, notrun",
}
VERDICTS = {
    word: verdict for verdict, words in _VERDICT_WORDS.items() for word in words.split(", ")
}


def read_run_table(data: bytes, faults: Faults) -> ResultsFile:
    """Without a column of verdicts every run passed; without dates, later rows are newer."""
    table = read_table(data, COLUMNS, faults)
    columns = {column.key: column for column in table.columns}
    if "duration" not in columns:
        faults.stop(table.line, 'the table has no column "duration"')
    # In tcsched's own export, spaces around a name belong to it.
    exported = tuple(column.heading for column in table.columns) == EXPORTED
    timestamps = _timestamps(columns.get("ended_at"), table.rows, faults)
    results, not_run = [], 0
    for row in table.rows:
        cells = {key: column.cell(row) for key, column in columns.items()}
        texts = {key: cell.raw if exported else cell.text for key, cell in cells.items()}
        name, line = csv_original(texts["name"]), cells["name"].line
        word = _normalised(texts.get("verdict", "passed"))
        if not name.strip():
            faults.add(line, "the row has no test name")
        elif word not in VERDICTS and word not in EMPTY_WORDS:
            hint = Names(["passed", "failed", "timeout", "skipped"]).hint(word, "use")
            faults.add(line, f"unknown verdict {quoted(texts['verdict'])}; {hint}")
        elif (verdict := VERDICTS.get(word)) is None or texts["duration"].lower() in EMPTY_WORDS:
            not_run += 1
        else:
            try:
                duration = columns["duration"].seconds(cells["duration"])
            except ValueError as error:
                faults.add(line, f"test {quoted(name)}: duration {error}")
                continue
            ended = timestamps.get(texts.get("ended_at", "").strip())
            campaign = csv_original(texts.get("campaign", "")) or None
            results.append(PastResult(name, duration, verdict, ended, campaign=campaign))
    return ResultsFile(results, one_run=False, not_run=not_run)


def write_run_table(campaigns: Mapping[str, Mapping[str, Sequence[Sample]]]) -> str:
    """CSV of each campaign's samples, which `read_run_table` reads back."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(EXPORTED)
    for campaign, tests in campaigns.items():
        for test, samples in tests.items():
            names = csv_safe(campaign), csv_safe(test)
            for sample in samples:
                seconds, ended = Decimal(repr(sample.duration)), write_timestamp(sample.ended_at)
                writer.writerow([*names, f"{seconds:f}", sample.verdict, ended])
    return text.getvalue()


def _normalised(verdict: str) -> str:
    words = unicodedata.normalize("NFKC", verdict).lower().replace("_", " ").split()
    return " ".join(words).rstrip(".!")


def _timestamps(column: Column | None, rows: list[Row], faults: Faults) -> dict[str, float]:
    if column is None:
        return {}
    try:
        return parse_date_column(
            [text for row in rows if (text := column.cell(row).text).lower() not in EMPTY_WORDS]
        )
    except ValueError as error:
        faults.warn(
            0,
            f"the cells under {quoted(column.heading)} {error}, so later rows count as newer; "
            "write dates like 2026-01-31",
        )
        return {}

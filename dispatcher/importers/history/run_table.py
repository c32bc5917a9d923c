"""Reads and writes a table with one row for each run of a test."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from dispatcher.importers.history.dates import (
    clock_seconds,
    parse_date_column,
    with_clock,
    write_timestamp,
)
from dispatcher.importers.history.past_result import PastResult, ResultsFile
from dispatcher.importers.history.verdict_words import VERDICTS, verdict_word
from dispatcher.inputs.csv_formulas import csv_original, csv_safe
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.grid import Row
from dispatcher.inputs.tables.headings import DURATION_HEADINGS, NAME_HEADINGS, KnownHeadings
from dispatcher.inputs.tables.table import EMPTY_WORDS, Column, Table, read_table
from dispatcher.model.history import Sample
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted

EXPORTED = ("campaign", "test", "duration", "verdict", "ended_at")
_HEADINGS = {
    "name": NAME_HEADINGS,
    "duration": DURATION_HEADINGS,
    "verdict": "verdict, result, test result, outcome, status, state, pass fail, passed",
    "ended_at": "ended at, finished at, ended, finished, end time, timestamp, date time, date, "
    "run date, started at, started, start time, when, last run, last run at, run at, executed at",
    "campaign": "campaign",
}
COLUMNS = KnownHeadings(_HEADINGS, durations=["duration"])
_COLUMNS_WITH_TIME_OF_DAY = KnownHeadings(
    _HEADINGS | {"time_of_day": "time"}, durations=["duration"]
)
"""The later key takes the heading "Time" from the durations."""
_DATED = re.compile(r"[0-9]{1,4}[-./ ]\w{1,9}[-./ ][0-9]{2,4}[T ][0-9]{1,2}:|1[0-9]{9}")
"""The start of a date with a time, or of a Unix time."""
_TIME_HEADING = re.compile(r"(?i)time(?: ?[(\[]?(?:utc|gmt|cet|local)[)\]]?)?:?")


def read_run_table(data: bytes, faults: Faults, passed_is: int | None = None) -> ResultsFile:
    """Without a column of verdicts every run passed; without dates, later rows are newer.

    `passed_is` says which of the verdicts 0 and 1 is a pass.
    """
    table, columns = _table_with_durations(data, faults)
    verdicts = dict(VERDICTS)
    if passed_is is not None:
        verdicts |= {str(passed_is): "passed", str(1 - passed_is): "failed"}
    # In tcsched's own export, spaces around a name belong to it.
    exported = tuple(column.heading for column in table.columns) == EXPORTED
    timestamps = _timestamps(columns, table.rows, faults)
    results, not_run = [], 0
    for row, ended in zip(table.rows, timestamps, strict=True):
        cells = {key: column.cell(row) for key, column in columns.items()}
        texts = {key: cell.raw if exported else cell.text for key, cell in cells.items()}
        name, line = csv_original(texts["name"]), cells["name"].line
        word = verdict_word(texts.get("verdict", "passed"))
        if not name.strip():
            faults.add(line, "the row has no test name")
        elif word in ("0", "1") and passed_is is None:
            faults.add(
                line, "0 and 1 are ambiguous as verdicts; give --passed-is 0 or --passed-is 1"
            )
        elif word not in verdicts and word not in EMPTY_WORDS:
            hint = Names(["passed", "failed", "timeout", "skipped"]).hint(word, "use")
            faults.add(line, f"unknown verdict {quoted(texts['verdict'])}; {hint}")
        elif (verdict := verdicts.get(word)) is None or texts["duration"].lower() in EMPTY_WORDS:
            not_run += 1
        else:
            try:
                duration = columns["duration"].seconds(cells["duration"])
            except ValueError as error:
                faults.add(line, f"test {quoted(name)}: duration {error}")
                continue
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


def _table_with_durations(data: bytes, faults: Faults) -> tuple[Table, dict[str, Column]]:
    """A column headed "Time" gives the durations only if it cannot be the time of day."""
    table = read_table(data, COLUMNS, faults)
    columns = {column.key: column for column in table.columns}
    if not (time := columns.get("duration")):
        faults.stop(table.line, 'the table has no column "duration"')
    texts = _filled_texts(time, table.rows) if _TIME_HEADING.fullmatch(time.heading) else []
    clocks = [clock_seconds(text) for text in texts]
    if not texts or (None in clocks and not all(map(_DATED.match, texts))):
        return table, columns
    first_warnings, faults.warnings = faults.warnings, []
    other = read_table(data, _COLUMNS_WITH_TIME_OF_DAY, faults)
    other_columns = {column.key: column for column in other.columns}
    if "duration" in other_columns:
        return other, other_columns
    # Values that are all under an hour are more likely durations than times just after midnight.
    if any(clock is None or clock >= 3600 for clock in clocks):
        faults.stop(
            table.line,
            f"the column {quoted(time.heading)} looks like times of day, and no other has "
            'durations; add a column "Duration", or give this one that heading if it has them',
        )
    faults.warnings = first_warnings
    if "ended_at" in columns:
        faults.warn(table.line, f"reading {quoted(time.heading)} as durations, not as times of day")
    return table, columns


def _filled_texts(column: Column, rows: list[Row]) -> list[str]:
    return [text for row in rows if (text := column.cell(row).text).lower() not in EMPTY_WORDS]


def _timestamps(columns: dict[str, Column], rows: list[Row], faults: Faults) -> list[float | None]:
    """Of each row: from its date, and from its time of day if that has a column of its own."""
    time = columns.get("time_of_day")
    if not (date := columns.get("ended_at", time)):
        return [None] * len(rows)
    texts = [date.cell(row).text for row in rows]
    if time and time is not date:
        texts = [
            with_clock(text, time.cell(row).text) for text, row in zip(texts, rows, strict=True)
        ]
    try:
        timestamps = parse_date_column([text for text in texts if text.lower() not in EMPTY_WORDS])
    except ValueError as error:
        faults.warn(
            0,
            f"the cells under {quoted(date.heading)} {error}, so later rows count as newer; "
            "write dates like 2026-01-31",
        )
        timestamps = {}
    return [timestamps.get(text) for text in texts]

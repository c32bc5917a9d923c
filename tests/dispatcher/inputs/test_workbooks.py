"""Campaigns in xlsx workbooks."""

import io
from datetime import date, time, timedelta

import openpyxl
import pytest


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("value", "form", "seconds"),
    [
        (1.125, "General", 1.125),
        (0.1 + 0.2, "0", 0.3),
        (time(0, 1, 30), "h:mm:ss", 90),
        (time(0, 1, 30, 500_000), "mm:ss.0", 90.5),
        (timedelta(hours=26), "[h]:mm:ss", 93600),
        (90 / 86400, "[$-F400]h:mm:ss\\ AM/PM", 90),
        (5, '0 "min"', 300),
        (5, "[Red]0.00", 5),
    ],
)
def test_a_duration_cell_means_what_it_shows(read, value, form, seconds):
    book = book_of(["Test", "Duration"], ["a", value])
    book.active["B2"].number_format = form
    assert read(saved(book), "c.xlsx").campaign.tests[0].duration == seconds


def test_a_time_cell_without_seconds_is_told(read):
    book = book_of(["Test", "Duration"], ["a", time(1, 30)])
    book.active["B2"].number_format = "h:mm"
    assert "so it means 1:30:00" in read(saved(book), "c.xlsx").warnings[0]


def test_a_number_used_as_a_name_keeps_its_look(read):
    book = book_of(["Test", "Machine"], [7, 1.1], [8, 2])
    book.active["A2"].number_format, book.active["B2"].number_format = "000", "0.00"
    tests = read(saved(book), "c.xlsx").campaign.tests
    assert [(test.name, *test.machines) for test in tests] == [("007", "1.10"), ("8", "2")]


def test_a_merged_cell_counts_for_every_row_that_it_covers(read):
    book = book_of(["Test", "Resource"], ["a", "meter"], ["b"], ["c"])
    book.active.merge_cells("B2:B3")
    tests = read(saved(book), "c.xlsx").campaign.tests
    assert [list(test.resources) for test in tests] == [["meter"], ["meter"], []]


@pytest.mark.parametrize(
    ("value", "cause"),
    [("=1+1", "no stored result"), ("#REF!", "error #REF!"), (date(2026, 5, 1), "2026-05-01")],
)
def test_a_cell_with_no_usable_value_is_refused(faults, value, cause):
    (fault,) = faults(saved(book_of(["Test", "Duration"], ["a", 1], ["b", value])), "c.xlsx")
    assert fault.startswith("c.xlsx:3:")
    assert cause in fault


def test_the_sheet_with_the_tests_is_found_and_told(read):
    book = book_of(["Read this first"])
    for title, state in (("Old", "hidden"), ("Tests", "visible")):
        sheet = book.create_sheet(title)
        sheet.sheet_state = state
        sheet["C3"], sheet["D3"], sheet["C4"], sheet["D4"] = "Test", "Time", title, 1
    loaded = read(saved(book), "c.xlsx")
    assert loaded.campaign.tests[0].name == "Tests"
    assert loaded.warnings[0] == 'c.xlsx: reading the sheet "Tests", and ignoring "Sheet"'


def test_a_damaged_or_old_workbook_is_refused(faults):
    assert "damaged" in faults(saved(book_of(["Test"]))[:-30], "c.xlsx")[0]
    assert "save it as xlsx" in faults(b"\xd0\xcf\x11\xe0" + bytes(99), "c.xls")[0]

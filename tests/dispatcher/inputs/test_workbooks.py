"""Campaigns in xlsx workbooks."""

import io
import zipfile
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


def rewritten(book, changes):
    """The saved workbook, with text replaced in the names and contents of its parts."""
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(book))) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in changes.items():
                name, text = name.replace(before, after), text.replace(before, after)
            new.writestr(name, text)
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


def test_a_heading_merged_across_columns_heads_them_all(read):
    header = ["Test", None, "Resources"]
    book = book_of(["Plan"], header, ["a", None, "x", "y"], header, ["b", None, None, None, "z"])
    for block in ("A1:E1", "A2:B2", "C2:E2", "A3:B3", "A4:B4", "C4:E4"):
        book.active.merge_cells(block)
    loaded = read(saved(book), "c.xlsx")
    tests = loaded.campaign.tests
    assert {test.name: list(test.resources) for test in tests} == {"a": ["x", "y"], "b": ["z"]}
    assert not any("ignoring" in warning for warning in loaded.warnings)


def test_two_values_under_a_merged_heading_that_takes_one_are_refused(faults):
    book = book_of(["Test", "Duration"], ["a", 5, "min"])
    book.active.merge_cells("B1:C1")
    assert "both give the duration" in faults(saved(book), "c.xlsx")[0]


@pytest.mark.parametrize(("stored", "calculated"), [(0, True), (2, True), (2, False), (0, False)])
def test_a_stored_0_counts_only_in_a_calculated_workbook(read, faults, stored, calculated):
    book = book_of(["Test", "Duration"], ["a", "=Z1"], ["b", 1])
    book.calculation.fullCalcOnLoad = not calculated
    data = rewritten(book, dict.fromkeys(("<v />", "<v/>", "<v></v>"), f"<v>{stored}</v>"))
    if stored or calculated:
        assert read(data, "c.xlsx").campaign.tests[0].duration == stored
    else:
        assert "recalculate" in faults(data, "c.xlsx")[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"workbook.xml": "book2.xml"},
        {"xl/": "data/deep/"},
        {"xl/": ""},
        {'sheet1.xml"': 'Sheet1.XML"'},
        {'sheet1.xml"': 'my%20sheet.xml"', "sheet1.xml": "my sheet.xml"},
        {"/xl/worksheets/": "worksheets\\"},
        {"xl/worksheets/sheet1": "xl\\worksheets\\sheet1"},
    ],
)
def test_parts_are_found_whatever_their_names(read, changes):
    data = rewritten(book_of(["Test"], ["a"]), changes)
    assert read(data, "c.xlsx").campaign.tests[0].name == "a"


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"workbook.xml": "workbook.bin"}, ".xlsb"),
        ({"xl/workbook": "word/document"}, "Word"),
        ({".rels": ".txt", "xl/": "files/"}, "zip archive"),
    ],
)
def test_another_kind_of_archive_is_named(faults, changes, kind):
    assert kind in faults(rewritten(book_of(["Test"]), changes), "c.xlsx")[0]

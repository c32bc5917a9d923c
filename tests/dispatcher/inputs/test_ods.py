"""Campaigns in OpenDocument workbooks."""

import io
import zipfile

import pytest

from dispatcher.inputs.loading import parse_campaign
from tests.dispatcher.inputs.test_damaged_files import check, damaged

HIDDEN = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
COVERED = "<table:covered-table-cell/>"


def cell(shown, attributes=""):
    paragraph = f"<text:p>{shown}</text:p>" if shown else ""
    return f"<table:table-cell {attributes}>{paragraph}</table:table-cell>"


def typed(shown, kind, value):
    key = f"{kind}-value" if kind in ("time", "date") else "value"
    return cell(shown, f'office:value-type="{kind}" office:{key}="{value}"')


def row(*cells, repeat=1):
    inner = "".join(each if each.startswith("<table:") else cell(each) for each in cells)
    padding = cell("", 'table:number-columns-repeated="16000"')
    return (
        f'<table:table-row table:number-rows-repeated="{repeat}">{inner}{padding}</table:table-row>'
    )


def sheet(*rows, name="Tests", style="v"):
    inner = "".join([*rows, row(repeat=1_000_000)])
    return f'<table:table table:name="{name}" table:style-name="{style}">{inner}</table:table>'


def ods(*sheets, kind="spreadsheet", manifest="<manifest/>", change=bytes):
    content = (
        f"<office:document-content><office:automatic-styles>{HIDDEN}</office:automatic-styles>"
        f"<office:body><office:spreadsheet>{''.join(sheets)}</office:spreadsheet></office:body>"
        "</office:document-content>"
    )
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", f"application/vnd.oasis.opendocument.{kind}")
        archive.writestr("META-INF/manifest.xml", manifest)
        archive.writestr("content.xml", change(content.encode()))
    return data.getvalue()


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [
        ("90s", 90),
        (typed("1,13", "float", 1.125), 1.125),
        (typed("1.000", "float", 1000), 1000),
        (typed("5 min", "float", 5), 300),
        (typed("01:30", "time", "PT00H01M30S"), 90),
        (typed("26:00:00.5", "time", "PT26H00M00.5S"), 93600.5),
        (cell("0", 'table:formula="of:=1-1" office:value-type="float" office:value="0"'), 0),
    ],
)
def test_a_duration_cell_means_what_it_shows(read, duration, seconds):
    loaded = read(ods(sheet(row("Test", "Duration"), row("a", duration))), "c.ods")
    assert loaded.campaign.tests[0].duration == seconds


def test_a_time_cell_without_seconds_is_told(read):
    data = ods(sheet(row("Test", "Duration"), row("a", typed("01:30", "time", "PT01H30M00S"))))
    assert "so it means 1:30:00" in read(data, "c.ods").warnings[0]


def test_names_keep_their_look_and_lose_their_comments(read):
    styled = 'a<text:s text:c="2"/><text:span>b</text:span> c'
    comment = "<office:annotation><text:p>to check</text:p></office:annotation>"
    commented = f"<table:table-cell>{comment}<text:p>d</text:p></table:table-cell>"
    data = ods(sheet(row("Test"), row(styled), row(commented), row(typed("007", "float", 7))))
    assert [test.name for test in read(data, "c.ods").campaign.tests] == ["a  b c", "d", "007"]


def test_merged_repeated_and_grouped_cells_land_in_their_columns(read):
    data = ods(
        sheet(row("Test"), row("old"), name="Old", style="h"),
        sheet(
            row("Test", cell("Resources", 'table:number-columns-spanned="2"'), COVERED, "Tags"),
            row("a", cell("x", 'table:number-rows-spanned="2"'), "y"),
            "<table:table-row-group>",
            row("b", COVERED, cell("z", 'table:number-columns-repeated="2"')),
            "</table:table-row-group>",
        ),
    )
    tests = read(data, "c.ods").campaign.tests
    assert [(test.name, *test.resources, *test.tags) for test in tests] == [
        ("a", "x", "y"),
        ("b", "x", "z", "z"),
    ]


@pytest.mark.parametrize(
    ("duration", "cause"),
    [
        (cell("", 'table:formula="of:=1+1"'), "no stored result"),
        (cell("", 'table:formula="of:=1+1" office:value="0"'), "no stored result"),
        (cell("#DIV/0!", 'office:value="0" calcext:value-type="error"'), "error #DIV/0!"),
        (typed("1 May", "date", "2026-05-01"), "2026-05-01"),
    ],
)
def test_a_cell_with_no_usable_value_is_refused_with_its_row(faults, duration, cause):
    data = ods(sheet(row("Test", "Duration"), row(repeat=3), row("a", duration), row("b")))
    (fault,) = faults(data, "c.ods")
    assert fault.startswith("c.ods:5:")
    assert cause in fault


def test_a_repeat_cannot_pass_the_limit(faults, monkeypatch):
    monkeypatch.setattr("dispatcher.inputs.formats.workbook_archive.MAX_VALUES", 1000)
    assert "over the limit" in faults(ods(sheet(row("a", repeat=10**12))), "c.ods")[0]


def test_another_document_or_a_password_is_named(faults):
    assert "not a spreadsheet" in faults(ods(kind="text"), "c.ods")[0]
    assert "password" in faults(ods(manifest="<manifest:encryption-data/>"), "c.ods")[0]


def test_a_damaged_workbook_is_read_or_refused():
    cells = typed("7", "float", 7), "x", typed("0:01", "time", "PT1S")
    table = sheet(row("Test", "Command", "Time"), row(*cells))

    def damage(chance):
        return ods(table, change=lambda content: damaged(content, chance))

    check(lambda data: parse_campaign(data, "c.ods", None), damage)

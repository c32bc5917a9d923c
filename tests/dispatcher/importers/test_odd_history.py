"""Results as real tools and people write them."""

from datetime import datetime

import pytest

from dispatcher.importers.history.importing import read_files, read_results, store
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.errors import InputError
from dispatcher.record.history import stored_samples
from tests.harness.cli import tcsched

SOUND = '<testcase name="ramp" time="2"/>'


def junit(*cases):
    return "\n".join(["<testsuite>", *cases, "</testsuite>"])


def read(text, **options):
    return read_results(text.encode(), "r.xml" if text[0] == "<" else "h.csv", **options)


def faults(text):
    with pytest.raises(InputError) as refusal:
        read(text)
    return list(refusal.value.faults)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ('time="1"', "has no name"),
        ('name=" " time="1"', "has no name"),
        ('name="a" time="-0.4"', "is negative"),
        ('name="a" time="NaN"', "is not a duration"),
        ('name="a" time="1768400000"', "over the limit"),
        pytest.param(f'name="{"a" * 5000}" time="1"', "too long", id="long name"),
    ],
)
def test_an_odd_case_is_passed_over_with_a_warning(attributes, cause):
    found = read(junit(f"<testcase {attributes}/>", SOUND))
    assert [result.name for result in found.results] == ["ramp"]
    (warning,) = found.warnings
    assert warning.startswith("r.xml:2: passing over")
    assert cause in warning


def test_many_odd_cases_give_one_warning():
    (warning,) = read(junit(*(f'<testcase name="t{n}" time="-{n}"/>' for n in range(9)))).warnings
    assert warning.endswith("(9 like this, also on lines 3, 4, 5, ...)")


def test_a_report_with_decimal_commas_is_read_whole():
    found = read(junit('<testcase name="a" time="1,234"/>', '<testcase name="b" time="0,012"/>'))
    assert [result.duration for result in found.results] == [1.234, 0.012]


def test_other_xml_among_reports_is_passed_over_but_a_cut_report_is_not(tmp_path):
    report, other = tmp_path / "a.xml", tmp_path / "b.xml"
    report.write_text(junit(SOUND), encoding="utf-16")
    other.write_text('<!DOCTYPE a [<!ENTITY b "c">]><coverage/>')
    (tmp_path / "folder.xml").mkdir()
    for paths in ([tmp_path], [report, other]):
        first, second = read_files(paths)
        assert (len(first.results), second.results) == (1, [])
        assert second.warnings == (f"{other}: passing over this file, which is not JUnit XML",)
    with pytest.raises(InputError, match=r"b\.xml"):
        read_files([other])
    other.write_text(junit(SOUND)[:-5])
    with pytest.raises(InputError, match="cut short"):
        read_files([tmp_path])


@pytest.mark.parametrize("target", ["c", Campaign("c", (Test("A.ramp"), Test("B.ramp")))])
def test_cases_of_one_name_in_a_report_are_one_run(tmp_path, target):
    case = '<testcase classname="{}" name="ramp" time="2">{}</testcase>'.format
    report = junit(case("A", ""), case("A", "<failure/>"), case("B", ""), case("A", ""))
    (tmp_path / "r.xml").write_text(report)
    for _ in range(2):
        store(read_files([tmp_path / "r.xml"]), tmp_path / "s", target, rename=False)
    assert {
        name: [(run.duration, run.verdict) for run in runs]
        for name, runs in stored_samples(tmp_path / "s", "c").items()
    } == {"A.ramp": [(6, "failed")], "B.ramp": [(2, "passed")]}


@pytest.mark.parametrize(
    "form", ["test,duration,status\na,1,{}", junit('<testcase name="a" time="1" status="{}"/>')]
)
@pytest.mark.parametrize(
    ("status", "verdicts"),
    [("FIXED", ["passed"]), ("REGRESSION", ["failed"]), ("ERROR", ["failed"]), ("NOT_BUILT", [])],
)
def test_jenkins_statuses_are_verdicts(form, status, verdicts):
    assert [result.verdict for result in read(form.format(status)).results] == verdicts


@pytest.mark.parametrize(
    ("table", "ended"),
    [
        ("Test,Date,Time,Seconds\na,2026-01-14,14:32:10,12", "14:32:10"),
        ("Test,Date,Time,Seconds\na,14/01/2026,2:32 PM,12", "14:32:00"),
        ("Test,Date,Time,Seconds\na,46036,14:32:10,12", "14:32:10"),
        ("Test,Date,Time (local),Seconds\na,2026-01-14,00:05:00,12", "00:05:00"),
        ("Test,Time,Seconds\na,2026-01-14 14:32:10,12", "14:32:10"),
        ("Name;Duration;LastRun\na;12;2026-01-14 14:32:10", "14:32:10"),
    ],
)
def test_a_time_of_day_dates_the_run(table, ended):
    found = read(table)
    timestamp = datetime.fromisoformat(f"2026-01-14 {ended}").timestamp()
    assert [(result.duration, result.ended_at) for result in found.results] == [(12, timestamp)]
    assert found.warnings == ()


@pytest.mark.parametrize(
    "table",
    [
        "Test,Date,Time\na,2026-01-14,00:10:00\na,2026-01-14,14:32:10",
        "Test,Time\na,9:05:00 AM",
        "Test,Time\na,2026-01-14T14:32:10",
    ],
)
def test_a_time_of_day_is_not_a_duration(table):
    (fault,) = faults(table)
    assert fault.startswith('h.csv:1: the column "Time" looks like times of day')


@pytest.mark.parametrize(
    ("table", "seconds", "warnings"),
    [
        ("Test,Time\na,0:01:30", 90, 0),
        ("Test,Time\na,26:00:00", 93600, 0),
        ("Test,Date,Time\na,2026-01-14,0:01:30", 90, 1),
        ("Test,Date,Time\na,2026-01-14,90", 90, 0),
        ("Test,Date,Duration\na,2026-01-14,1:30:00", 5400, 0),
        ("Test,Time (h:mm)\na,1:30", 5400, 0),
    ],
)
def test_a_duration_may_still_look_like_a_clock(table, seconds, warnings):
    found = read(table)
    assert (found.results[0].duration, len(found.warnings)) == (seconds, warnings)


def test_verdicts_of_0_and_1_need_an_option(tmp_path):
    (tmp_path / "h.csv").write_text("test,duration,verdict\n" + "a,1,0\nb,1,1.0\n" * 75)
    refused = tcsched("history", "import", "h.csv", "--name", "c", cwd=tmp_path)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "--passed-is 0 or --passed-is 1" in refused.stderr
    for digit, passing in (("0", "a"), ("1", "b")):
        tcsched("history", "import", "h.csv", "--passed-is", digit, "--state", digit, cwd=tmp_path)
        samples = stored_samples(tmp_path / digit, "campaign")
        assert {name: runs[-1].verdict for name, runs in samples.items()} == {
            name: "passed" if name == passing else "failed" for name in "ab"
        }


def test_a_fault_on_every_row_is_told_once_and_hides_no_other():
    rows = [f"t{n},-{n + 1},ok" for n in range(150)]
    repeated, other = faults("\n".join(["test,duration,verdict", *rows, "z,1,pased"]))
    assert repeated.startswith('h.csv:2: test "t0": duration "-1" is negative')
    assert repeated.endswith("(150 like this, also on lines 3, 4, 5, ...)")
    assert other.startswith("h.csv:152: unknown verdict")

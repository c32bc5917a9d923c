"""Importing and exporting the results of earlier runs."""

import json
import os

import pytest

from dispatcher.importers.history.importing import read_files, read_results, store
from dispatcher.importers.history.run_table import write_run_table
from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.errors import InputError
from dispatcher.model.history import Sample
from dispatcher.record.history import stored_samples
from tests.harness.cli import tcsched

PYTEST = """<testsuites><testsuite name="pytest" timestamp="2026-01-02T03:04:05+00:00">
<testcase classname="tests.test_a" name="test_x[1.5/a]" time="1.5"/>
<testcase classname="tests.test_a.TestB" name="test_y" time="2"
><failure>\x1b[31m</failure></testcase>
<testcase classname="tests.test_a" name="test_z" time="0"><skipped/></testcase>
<testcase classname="tests.test_c" name="test_y" time="4"/>
</testsuite></testsuites>"""
SUREFIRE = """<?xml version="1.0" encoding="UTF-8"?><testsuite name="com.lab.ArmTest">
<properties><property name="java.version" value="17"/></properties>
<testcase name="reach" classname="com.lab.ArmTest" time="1,234.5"><flakyFailure/></testcase>
</testsuite>"""
ROBOT = """<testsuite name="Cell"><testsuite name="Paint">
<testcase classname="Cell.Paint" name="Ramp Up" time="3.000">
<failure message="Test timeout 3 seconds exceeded." type="AssertionError"/></testcase>
</testsuite></testsuite>"""


@pytest.fixture
def take(tmp_path):
    """Import one file for a campaign of the given tests; return its tally and all samples."""

    def take(text, name, *tests, written_at=2_000_000):
        (tmp_path / name).write_bytes(text.encode())
        os.utime(tmp_path / name, (written_at, written_at))
        target = Campaign("c", tuple(map(Test, tests))) if tests else "c"
        tallies = store(read_files([tmp_path / name]), tmp_path / "state", target, rename=False)
        return tallies["c"], stored_samples(tmp_path / "state", "c")

    return take


def runs(samples):
    return {name: [(run.duration, run.verdict) for run in each] for name, each in samples.items()}


@pytest.mark.parametrize(
    ("text", "name", "test", "run"),
    [
        (PYTEST, "r.xml", "tests/test_a.py::test_x[1.5/a]", (1.5, "passed")),
        (PYTEST, "r.xml", "test_a.py::TestB::test_y", (2, "failed")),
        (PYTEST, "r.xml", "test_x[1.5/a]", (1.5, "passed")),
        (PYTEST, "r.xml", "tests/test_a.py", (3.5, "failed")),
        (SUREFIRE, "r.xml", "ArmTest#reach", (1234.5, "passed")),
        (SUREFIRE, "r.xml", "com.lab.ArmTest", (1234.5, "passed")),
        (ROBOT, "r.xml", "Ramp Up", (3, "timeout")),
        (
            '{"t/test_a.py::test_x": 2e-3}',
            ".test_durations",
            "t/test_a.py::test_x",
            (0.002, "passed"),
        ),
        ('[["a.py::x", 1], ["a.py::y", 2]]', "d.json", "a.py", (3, "passed")),
        ("Test;Time (min);Result\nx;1,5;FAIL\nx;2;Skipped", "h.csv", "x", (90, "failed")),
    ],
)
def test_a_result_finds_its_test(take, text, name, test, run):
    assert runs(take(text, name, test, "other")[1]) == {test: [run]}


def test_a_name_that_fits_two_cases_matches_neither(take):
    tally, samples = take(PYTEST, "r.xml", "test_y")
    assert samples == {}
    assert len(tally.unmatched) == len(tally.names) == 3


def test_without_a_campaign_pytest_cases_are_kept_under_their_node_ids(take):
    assert "tests/test_a.py::TestB::test_y" in take(PYTEST, "r.xml")[1]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (PYTEST, "r.xml"),
        (SUREFIRE, "r.xml"),
        ('{"a": 1}', "d.json"),
        ("test,time\n" + "a,1\na,1\na,2\n" * 30, "h.csv"),
    ],
)
def test_importing_a_file_again_adds_nothing(take, text, name):
    first, samples = take(text, name)
    again, later = take(text, name, written_at=3_000_000)
    assert (first.added > 0, again.added, later) == (True, 0, samples)


def test_a_table_that_has_grown_adds_only_its_new_rows(take):
    take("test,time\na,1\na,2\n", "h.csv")
    _, samples = take("test,time\na,1\na,2\na,1\n", "h.csv", written_at=3_000_000)
    assert [run.duration for run in samples["a"]] == [1, 2, 1]


def test_another_run_counts_though_one_test_took_as_long(take):
    take('{"a": 1, "b": 2}', "d.json")
    assert take('{"a": 1, "b": 3}', "d.json", written_at=3_000_000)[0].added == 2


def test_dates_order_the_runs_unless_they_are_ambiguous(take):
    _, samples = take("test,time,date\na,1,13/02/2026\na,2,01/02/2026\n", "h.csv")
    assert [run.duration for run in samples["a"]] == [2, 1]
    found = read_results(b"test,time,date\na,1,03/02/2026\na,2,01/02/2026\n", "h.csv")
    assert "day or the month first" in found.warnings[0]


def test_an_export_imports_as_it_was(take):
    names = ["=cmd()", "'=x", " padded ", 'a,"b"\nc', "-", "total", "é"]
    samples = {
        name: [Sample(1.125, "passed", 1e9), Sample(1e-05, "timeout", 1e9 + 0.5)] for name in names
    }
    text = write_run_table({"c": samples})
    assert "c,'=cmd()," in text
    assert take(text, "h.csv")[1] == samples
    assert take(text, "h.csv")[0].added == 0


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><testsuite/>', "r.xml", "r.xml:1: XML entities"),
        ("<a>" * 40, "r.xml", "limit of 32 levels"),
        (PYTEST[:-20], "r.xml", "r.xml:7: not valid XML: the file is cut short"),
        ("<robot/>", "output.xml", "rebot --xunit"),
        ("test,time\na,1\nb,-1", "h.csv", "h.csv:3: .*negative"),
        ('{"a": {"b": 1}}', "d.json", "pytest-split"),
        ("test,time,result\na,1,pased", "h.csv", 'h.csv:2: .*did you mean "passed"'),
        ("test,result\na,pass", "h.csv", 'no column "duration"'),
    ],
)
def test_bad_results_are_refused_with_the_cause(text, name, cause):
    with pytest.raises(InputError, match=cause):
        read_results(text.encode(), name)


def test_imported_runs_show_in_the_history_and_choose_the_failed(tmp_path):
    (tmp_path / "campaign.yaml").write_text("defaults: {command: x}\ntests: [name: a, name: b]")
    (tmp_path / "h.csv").write_text("test,time,result\na,2,ok\na,4,ok\na,1,fail\nb,1,ok\nz,1,ok\n")
    done = tcsched("history", "--state", "s", "import", "h.csv", cwd=tmp_path)
    assert done.stdout == '2 of 3 names matched campaign "campaign"; 4 runs added\n'
    first = json.loads(tcsched("history", "--json", "--state", "s", cwd=tmp_path).stdout)["tests"][
        0
    ]
    assert (first["name"], first["runs"], first["pass_rate"]) == ("a", 3, 2 / 3)
    assert (first["estimate"], first["spread"]) == (2, pytest.approx(2**0.5))
    done = tcsched("validate", "campaign.yaml", "--last-failed", "--state", "s", cwd=tmp_path)
    assert "1 test," in done.stdout

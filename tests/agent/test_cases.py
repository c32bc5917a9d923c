"""The JUnit files that a test writes become its cases, and none of them can do harm."""

import io
import json
import os
import shutil
import signal

import pytest

from agent import junit
from agent.cases import LONGEST_MESSAGE, MOST_BYTES, MOST_CASES
from dispatcher.record.files import Files
from tests.harness.waiting import wait_for

PASSED = '<testcase classname="arm" name="home" time="0.5"/>'
FAILED = (
    '<testcase classname="arm" name="reach"><failure message="3 mm off">at 7</failure></testcase>'
)
SKIPPED = '<testcase name="paint"><skipped message="no meter"/></testcase>'
COPY = 'cp -R given/. "$TCSCHED_RESULTS"'


def suite(*cases):
    return f"<testsuites><testsuite name='cell'>{''.join(cases)}</testsuite></testsuites>"


def give(agent, files):
    for name, content in files.items():
        path = agent.folder / "given" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


def finish(agent, job):
    result, data = agent.finish(job), b""
    while len(data) < result["cases_size"]:
        data += agent.ask("cases", attempt=job.attempt, offset=len(data))[1]
    return {**result, "cases": json.loads(data or "[]")}


def run(agent, files, then="true", **fields):
    give(agent, files)
    agent.start(job := agent.job(f"{COPY}; {then}", **fields))
    return finish(agent, job)


def read(content):
    cases = []
    junit.Reader(cases.append, lambda: None).read(io.BytesIO(content))
    return cases


def test_each_test_has_an_empty_folder_which_does_not_outlast_it(agent):
    command = 'ls -A "$TCSCHED_RESULTS" && touch "$TCSCHED_RESULTS/x"; printf %s "$TCSCHED_RESULTS"'
    for _ in range(2):
        result = agent.run(command)
        assert (result["outcome"], result["cases_size"], result["warnings"]) == ("passed", 0, None)
        assert result["log"].startswith(bytes(agent.root))
        assert not os.path.exists(result["log"])


def test_the_cases_of_all_reports_come_back_and_other_files_are_passed_over(agent):
    others = {"output.xml": "<robot/>", "log.html": "<!DOCTYPE html><html>", "a.png": b"\x89PNG"}
    files = {"a.xml": suite(PASSED, FAILED), "deep/er/report": suite(SKIPPED), **others}
    result = run(agent, files, 'cd "$TCSCHED_RESULTS"; mkfifo pipe.xml; ln -s . loop')
    assert result["warnings"] is None
    assert result["cases"] == [
        {"name": "arm.home", "verdict": "passed", "duration": 0.5, "message": ""},
        {"name": "arm.reach", "verdict": "failed", "duration": None, "message": "3 mm off"},
        {"name": "paint", "verdict": "skipped", "duration": None, "message": "no meter"},
    ]


@pytest.mark.parametrize(
    ("cases", "then", "outcome", "reason"),
    [
        ([PASSED, SKIPPED], "exit 0", "passed", ""),
        ([], "exit 0", "passed", ""),
        ([PASSED, FAILED], "exit 0", "failed", "1 of 2 cases failed: arm.reach"),
        ([FAILED], "exit 1", "failed", "exit code 1; its case failed: arm.reach"),
        ([FAILED], "exit 77", "failed", "its case failed: arm.reach"),
        ([PASSED], "exit 3", "failed", "exit code 3"),
        ([SKIPPED], "exit 3", "failed", "exit code 3"),
        ([PASSED], "exit 77", "skipped", "exit code 77"),
        ([SKIPPED, SKIPPED], "exit 0", "skipped", "no meter"),
        ([SKIPPED], "exit 77", "skipped", "no meter"),
    ],
)
def test_cases_and_exit_status_settle_the_outcome(agent, cases, then, outcome, reason):
    result = run(agent, {"r.xml": suite(*cases)}, then, skip_exit=[77])
    assert (result["outcome"], result["reason"]) == (outcome, reason)
    assert len(result["cases"]) == len(cases)


def test_cases_outlast_a_timeout(agent):
    result = run(agent, {"r.xml": suite(*[FAILED] * 5)}, "sleep 600", timeout=1)
    assert (result["outcome"], len(result["cases"])) == ("timeout", 5)
    assert result["reason"].endswith("5 cases failed: arm.reach, arm.reach, arm.reach and 2 more")


def test_the_record_reads_many_cases_in_the_agents_batches(agent, tmp_path):
    cases = (f'<testcase name="{number}&#10;,"/>' for number in range(2001))
    give(agent, {"r.xml": suite(*cases)})
    agent.start(job := agent.job(COPY))
    agent.finish(job)
    files = Files(tmp_path / "state")
    files.folder("1", "a").mkdir(parents=True)
    shutil.copy(agent.entry(job) / "cases", files.folder("1", "a"))
    assert [case.name for case in files.cases("1", "a")] == [f"{n}\n," for n in range(2001)]


def test_a_failed_case_leads_to_the_health_check(agent):
    result = run(agent, {"r.xml": suite(FAILED)}, health=["false"])
    assert (result["outcome"], result["fault"], len(result["cases"])) == ("error", "health", 1)


LEFT_OUT = {
    "it is cut off": lambda: suite(FAILED, PASSED)[:-40],
    "it is empty": lambda: "",
    "not sound XML at line 2": lambda: suite(FAILED, "\n<a></b>"),
    "has declarations": lambda: '<!DOCTYPE testsuites [<!ENTITY a "b">]>' + suite(FAILED, "&a;"),
    "undefined entity": lambda: suite(FAILED, "&a;"),
    "nested more than": lambda: suite(FAILED, "<a>" * 200, "</a>" * 200),
    "encoding is unknown": lambda: '<?xml version="1.0" encoding="zlib"?>' + suite(FAILED),
    "too large": lambda: suite(FAILED, " " * MOST_BYTES),
    "too many cases": lambda: suite(FAILED, "<testcase/>" * MOST_CASES),
}


@pytest.mark.parametrize("cause", LEFT_OUT)
def test_a_bad_file_is_named_and_leaves_the_verdict_to_the_exit_status(agent, cause):
    result = run(agent, {"a.xml": suite(SKIPPED), "bad.xml": LEFT_OUT[cause]()}, "rm -r given")
    assert (result["outcome"], len(result["cases"])) == ("passed", 1)
    (warning,) = result["warnings"]
    assert warning.startswith("the results file bad.xml was left out: ")
    assert cause in warning


def test_other_xml_is_named_if_there_is_no_report(agent):
    (warning,) = run(agent, {"output.xml": "<robot/>"})["warnings"]
    assert warning == "the results file output.xml was left out: it is not JUnit XML"


def test_many_bad_files_give_few_warnings(agent):
    warnings = run(agent, {f"{number}.xml": "<" for number in range(30)})["warnings"]
    assert warnings[4:] == ["26 more results files were left out"]


def test_secrets_are_masked_however_they_are_written_and_wherever_a_text_is_cut(agent):
    long = "x" * (LONGEST_MESSAGE - 8)
    case = f"""<testcase name="as &#104;unter'&amp;2"><failure>{long}hunt<![CDATA[er'&2]]>{long}
        </failure></testcase><testcase name="b"><error message="top\tsecret"/></testcase>"""
    files = {"r.xml": suite(case), "hunter'&2.xml": ""}
    result = run(agent, files, secrets=["hunter'&2", "top\tsecret"])
    assert [(each["name"], each["message"].strip("x.")) for each in result["cases"]] == [
        ("as ***", "***"),
        ("b", "***"),
    ]
    assert "hunt" not in repr(result)


def test_markup_and_control_characters_stay_text(agent):
    message = "\x1b[31mred&#27;[0m \x00\x07&#1;&#xD800;&#155;\xff &lt;b&gt;".encode("latin-1")
    report = suite('<testcase name="a"><failure message="%b"/></testcase>').encode() % message
    (case,) = run(agent, {"r.xml": report})["cases"]
    assert case["message"] == "red " + "\ufffd" * 6 + " <b>"


def test_the_folder_is_kept_across_a_restart(agent):
    give(agent, {"r.xml": suite(FAILED)})
    env = {"TCSCHED_ATTEMPT": "one"}
    agent.start(job := agent.job(f"{COPY}; echo $$ > pid; sleep 600", env=env, reboot_wait=60))
    agent.pid("pid")
    agent.restart()
    assert agent.finish(job)["fault"] == "restart"
    agent.ask("ack", attempts=[job.attempt], machines=[])
    command = f"echo '{PASSED}' > \"$TCSCHED_RESULTS/s.xml\""
    agent.start(job := agent.job(command, env=env, resumed=True))
    assert finish(agent, job)["reason"] == "1 of 2 cases failed: arm.reach"
    assert not list(agent.folder.glob(".tcsched-results-*"))


def test_a_killed_supervisor_leaves_no_unmasked_file(agent):
    give(agent, {"r.xml": suite(FAILED)})
    agent.start(job := agent.job(f"{COPY}; echo $PPID > pid; sleep 600"))
    os.kill(agent.pid("pid"), signal.SIGKILL)
    assert agent.finish(job)["fault"] == "lost"
    wait_for(lambda: not (agent.entry(job) / "results").exists(), "the folder's removal")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ('<testcase name="a" status="notrun" result="suppressed"/>', ("skipped", None, "disabled")),
        ('<testcase name="a" status="run" result="skipped" time="-1"/>', ("skipped", None, "")),
        ('<testcase name="a" classname="a" status="fail" time="nan"/>', ("failed", None, "")),
        ('<testcase name="a" time="1,234.5"><flakyFailure/></testcase>', ("passed", 1234.5, "")),
        ('<testcase name="a" time="0,012"><error type="E"/></testcase>', ("failed", 0.012, "E")),
        ('<testcase name="a"><skipped/><error>x</error></testcase>', ("failed", None, "x")),
        (
            '<testcase name="a"><failure message="x"/><failure message="y"/></testcase>',
            ("failed", None, "x\ny"),
        ),
        ('<testsuite name="a"><error message="set-up"/></testsuite>', ("failed", None, "set-up")),
        ('<testsuite name="a"><testcase name=""/></testsuite>', ("passed", None, "")),
    ],
)
def test_the_dialects_are_read(case, expected):
    assert read(suite(case).encode()) == [("a", *expected)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "shift_jis"])
def test_a_report_is_read_in_its_encoding(encoding):
    report = f'<?xml version="1.0" encoding="{encoding}"?><testcase name="5°"/>'
    assert read(report.encode(encoding))[0].name == "5°"


def test_a_repair_may_lie_across_two_pieces():
    for padding in range(4000, 4100):
        report = f'<testcase x="{"x" * padding}" name="&#x1B;[1;31ma&#0;&#x1B;[0m&amp;{"b" * 40}"/>'
        assert read(report.encode())[0].name == "a\ufffd&" + "b" * 40

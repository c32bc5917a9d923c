"""Real test tools run through the lab, and each case is what the tool's own report says."""

import os
import shlex
import subprocess
import sys
from collections import Counter

import pytest
from junitparser import JUnitXml

from tests.harness.cli import tcsched
from tests.harness.rig import verdicts

pytestmark = pytest.mark.slow
SECRET = "hunter<2>"
ENV = {"KEY": SECRET, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}


def own_report(command, folder):
    """Run a tool by itself. Each case's verdict and message, as an independent reader has them."""
    (results := folder / "own").mkdir()
    env = {**os.environ, **ENV, "TCSCHED_RESULTS": str(results)}
    subprocess.run(command, shell=True, cwd=folder, env=env, capture_output=True, timeout=100)
    cases = {}
    for case in (case for suite in JUnitXml.fromfile(str(results / "r.xml")) for case in suite):
        verdict = "passed" if case.is_passed else "skipped" if case.is_skipped else "failed"
        message = "\n".join((each.message or "").strip() for each in case.result)
        cases[f"{case.classname}.{case.name}"] = verdict, message.replace(SECRET, "***")
    return cases


def cases_of(*tests):
    cases = [case for test in tests for case in test["cases"]]
    assert len({case["name"] for case in cases}) == len(cases)
    return {case["name"]: (case["verdict"], case["message"]) for case in cases}


def counts(cases):
    return Counter(verdict for verdict, _ in cases.values())


def run(rig, commands):
    rig.lab(["m1", "m2"])
    tests = ({"name": name, "command": each} for name, each in commands.items())
    rig.campaign(*tests, secrets=["KEY"], defaults={"cwd": str(rig.folder)})
    return finished(rig, rig.start(env=ENV))


def finished(rig, run):
    tests = run.end(code=1)
    texts = [run.said, *(path.read_text() for path in run.reports.values())]
    assert not [text for text in texts if "hunter" in text]
    return tests


PYTEST_SUITE = """
import os, pytest

@pytest.fixture
def broken(): raise OSError("no meter at " + os.environ["KEY"])

@pytest.mark.parametrize("text", ["<b>&amp;", "é"])
def test_passes(text): pass
def test_fails(): pytest.fail("3 mm off\\n<script>")
def test_errs(broken): pass
def test_skips(): pytest.skip("no paint")

class TestArm:
    @pytest.mark.xfail(reason="known leak")
    def test_leaks(self): assert False
    @pytest.mark.xfail(reason="mended")
    def test_holds(self): pass
"""


def test_pytest(rig):
    (rig.folder / "test_cell.py").write_text(PYTEST_SUITE)
    (rig.folder / "test_crash.py").write_text("import os\ndef test_a(): os.abort()")
    command = f'{shlex.quote(sys.executable)} -m pytest --junitxml="$TCSCHED_RESULTS/r.xml"'
    expected = own_report(f"{command} test_cell.py", rig.folder)
    assert counts(expected) == {"passed": 3, "failed": 2, "skipped": 2}

    campaign = tcsched("import", "pytest", "--by", "class", cwd=rig.folder, env=ENV).stdout
    (rig.folder / "campaign.yaml").write_text(f"secrets: [KEY]\n{campaign}")
    rig.lab(["m1", "m2"])
    tests = finished(rig, rig.start(file="campaign.yaml", env=ENV))
    assert cases_of(*tests.values()) == expected
    assert verdicts(tests) == {
        "test_cell.py": "failed",
        "test_cell.py::TestArm": "passed",
        "test_crash.py": "failed",
    }
    assert "SIGABRT" in tests["test_crash.py"]["reason"]


GOOGLE_SUITE = """
#include <cstdlib>
#include <gtest/gtest.h>
TEST(Arm, Passes) {}
TEST(Arm, FailsTwice) { EXPECT_EQ(1, 2); ADD_FAILURE() << "key " << getenv("KEY"); }
TEST(Paint, Skips) { GTEST_SKIP() << "no paint"; }
TEST(Paint, DISABLED_Later) {}
TEST(Crash, Aborts) { abort(); }
"""


@pytest.mark.needs("libgtest-dev")
def test_googletest(rig):
    (rig.folder / "cell.cc").write_text(GOOGLE_SUITE)
    build = ["g++", "cell.cc", "-lgtest", "-lgtest_main", "-pthread", "-o", "cell"]
    subprocess.run(build, cwd=rig.folder, check=True)
    command = './cell --gtest_output="xml:$TCSCHED_RESULTS/r.xml" --gtest_filter='
    expected = own_report(f"{command}'-Crash.*'", rig.folder)
    # The report says so only in an attribute, which this reader does not know.
    expected["Paint.DISABLED_Later"] = "skipped", "disabled"
    assert counts(expected) == {"passed": 1, "failed": 1, "skipped": 2}

    filters = {"all": "-Crash.*", "paint": "Paint.*", "crash": "*"}
    tests = run(rig, {name: f"{command}'{each}'" for name, each in filters.items()})
    assert cases_of(tests["all"]) == expected
    assert verdicts(tests) == {"all": "failed", "paint": "skipped", "crash": "failed"}
    assert "no paint" in tests["paint"]["reason"]
    assert "SIGABRT" in tests["crash"]["reason"]


ROBOT_SUITE = """
*** Test Cases ***
Passes
    No Operation
Fails
    Fail    key %{KEY}
Skips
    Skip    no paint
Crashes
    [Tags]    crash
    Evaluate    os.abort()
"""


def test_robot_framework(rig):
    (rig.folder / "cell.robot").write_text(ROBOT_SUITE)
    robot = f'{shlex.quote(sys.executable)} -m robot -d "$TCSCHED_RESULTS" -x r.xml'
    expected = own_report(f"{robot} -e crash cell.robot", rig.folder)
    assert counts(expected) == {"passed": 1, "failed": 1, "skipped": 1}

    options = {"exits 0": "--nostatusrc -e crash", "skips": "-t Skips", "crash": ""}
    tests = run(rig, {name: f"{robot} {each} cell.robot" for name, each in options.items()})
    assert cases_of(tests["exits 0"]) == expected
    assert verdicts(tests) == {"exits 0": "failed", "skips": "skipped", "crash": "failed"}
    assert tests["skips"]["reason"] == "no paint"
    assert "SIGABRT" in tests["crash"]["reason"]

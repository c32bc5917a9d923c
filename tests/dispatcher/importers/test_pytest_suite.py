"""Importing a real pytest suite."""

import json
import re
import subprocess
import sys

import pytest

from dispatcher.importers.pytest_markers import with_markers
from dispatcher.importers.pytest_suite import import_pytest
from dispatcher.inputs.loading import load
from dispatcher.model.campaign import Role, Test
from dispatcher.model.errors import InputError
from dispatcher.model.text import listed
from tests.harness.cli import tcsched

PYTEST = [sys.executable, "-m", "pytest"]
SUITE = """
import pytest

pytestmark = pytest.mark.resources("meter")

@pytest.mark.parametrize("text", ["it's $(a) \\"b\\"", "x::y[1], é"])
def test_text(text):
    assert "x" in text

class TestArm:
    @pytest.mark.machines("m1", "m2")
    @pytest.mark.resources(licence=2)
    @pytest.mark.slow
    def test_reach(self, pytestconfig):
        assert pytestconfig.getini("xfail_strict")
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "my tests").mkdir()
    (tmp_path / "my tests/test_cell.py").write_text(SUITE)
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return tmp_path


def imported(*arguments, by="test"):
    return import_pytest(arguments, collector=PYTEST, runner=["pytest"], cwd="d", by=by)


@pytest.mark.slow
def test_an_imported_suite_gets_the_verdicts_that_pytest_gives(
    project, lab_verdicts, junit_verdicts
):
    arguments = ["my tests", "--override-ini", "xfail_strict=true"]
    done = tcsched("import", "pytest", "-o", "campaign.yaml", "--", *arguments)
    assert 'imported 3 tests to campaign.yaml; the lab needs the resources "licence"' in done.stderr
    reach = load(project / "campaign.yaml", None, runnable=True).campaign.tests[2]
    assert reach.name == "my tests/test_cell.py::TestArm::test_reach"
    assert (reach.machines, reach.tags) == (("m1", "m2"), ("slow",))
    assert reach.resources == {"meter": 1, "licence": 2}

    subprocess.run([*PYTEST, *arguments, "--junitxml=own.xml"], capture_output=True)
    expected = junit_verdicts(project / "own.xml")
    assert list(expected.values()) == ["failed", "passed", "passed"]
    assert lab_verdicts(project) == expected

    done = tcsched("history", "import", "own.xml", "--campaign", "campaign.yaml")
    assert done.stdout == '3 of 3 names matched campaign "campaign"; 3 runs added\n'


@pytest.mark.slow
def test_a_campaign_that_reads_pytests_output_still_runs(project, lab_verdicts):
    """This is what the first release wrote."""
    (project / "test_a.py").write_text("import pytest\ndef test_a(): pytest.skip('no arm')\n")
    skips = r"^(=+ )?\d+ skipped(, \d+ (deselected|warnings?))* in "
    test = {"name": "a", "command": [*PYTEST, "test_a.py::test_a"]}
    campaign = {"defaults": {"cwd": str(project), "skip_output": skips}, "tests": [test]}
    (project / "campaign.yaml").write_text(json.dumps(campaign))
    assert lab_verdicts(project) == {"a": "skipped"}


SKIPS = """
import pytest

def test_skips(): pytest.skip("no arm")

@pytest.mark.xfail(reason="known leak")
def test_leaks(): assert False

@pytest.mark.xfail(run=False, reason="wrecks the arm")
def test_never_runs(): assert False

def test_says_so(): print("1 skipped in 0.01s")

def test_gone(): pass
"""
SKIPS_THERE = """
import os, pytest
if "TCSCHED_MACHINE" in os.environ:
    pytest.importorskip("driver")
def test_a(): pass
"""


@pytest.mark.slow
def test_skips_are_pytests_own_whatever_it_prints_and_a_lost_test_is_none(project):
    (project / "pytest.ini").write_text("[pytest]\naddopts = --color=yes -qq -s --junitxml=x.xml")
    (project / "test_a.py").write_text(SKIPS)
    (project / "test_there.py").write_text(SKIPS_THERE)
    (project / "test_here.py").write_text("import pytest\npytest.skip('no', allow_module_level=1)")
    tcsched("import", "pytest", "-o", "campaign.yaml", "--", "--ignore=my tests")
    (project / "test_a.py").write_text(SKIPS.replace("test_gone", "gone"))
    tests = json.loads(tcsched("run", "campaign.yaml", "--json", "-").stdout)["tests"]
    expected = {
        "test_a.py::test_skips": ("skipped", "no arm"),
        "test_a.py::test_leaks": ("skipped", "known leak"),
        "test_a.py::test_never_runs": ("skipped", "[NOTRUN] wrecks the arm"),
        "test_a.py::test_says_so": ("passed", ""),
        "test_a.py::test_gone": ("failed", "exit code 4"),
        "test_there.py::test_a": ("skipped", "could not import 'driver': No module named 'driver'"),
        "test_here.py": ("skipped", "no"),
    }
    assert {test["name"]: (test["verdict"], test["reason"]) for test in tests} == expected


def targets(suite):
    return {test.name: test.command[5:] for test in suite.tests}


def test_by_class_a_files_other_tests_stay_together(project):
    (project / "test_plain.py").write_text("def test_a(): pass\ndef test_b(): pass")
    file = "my tests/test_cell.py"
    suite = imported(by="class")
    assert targets(suite) == {
        file: (f"{file}::test_text",),
        f"{file}::TestArm": (f"{file}::TestArm",),
        "test_plain.py": ("test_plain.py",),
    }
    assert [len(test.resources) for test in suite.tests] == [1, 2, 0]


CHANGING = """
import datetime, pytest, uuid

@pytest.mark.parametrize("serial", [str(uuid.uuid4()), "fixed"])
def test_random(serial): pass

@pytest.mark.parametrize("path", [__file__])
def test_path(path): pass

@pytest.mark.parametrize("number", [1])
def test_steady(number): pass
"""


def test_ids_that_change_are_not_asked_for(project):
    (project / "test_ids.py").write_text(CHANGING)
    (project / "test_names.py").write_text(
        "import uuid\nglobals()[f'test_{uuid.uuid4().hex}'] = lambda: None\ndef test_a(): pass"
    )
    suite = imported("test_ids.py", "test_names.py")
    whole = ["test_ids.py::test_random", "test_ids.py::test_path", "test_names.py"]
    assert targets(suite) == {name: (name,) for name in [*whole, "test_ids.py::test_steady[1]"]}
    assert suite.warnings == (
        f"imported whole, as its ids differ from run to run: {listed(whole)}",
    )


def test_a_file_needs_all_that_its_tests_need(project):
    (test,) = imported("-m", "not other", "my tests", by="file").tests
    assert test == Test(
        "my tests/test_cell.py",
        (*test.command[:4], "pytest", "-m", "not other", "my tests/test_cell.py"),
        machines=("m1", "m2"),
        resources={"meter": 1, "licence": 2},
        tags=("slow",),
        cwd="d",
    )


UNCOLLECTED = """
import no_such_module, pytest
pytestmark = [pytest.mark.resources("meter"), pytest.mark.timeout(1)]

@pytest.mark.machines(("m1", "m2"))
@pytest.mark.requires(no_such_module.TAG)
def test_a(): pass
"""


def test_a_module_that_cannot_be_collected_is_left_to_the_machines_with_its_needs(project):
    (project / "test_broken.py").write_text(UNCOLLECTED)
    (project / "folder").mkdir()
    (project / "folder/conftest.py").write_text("import pytest\npytest.importorskip('driver')")
    suite = imported("-x", by="file")
    assert list(targets(suite)) == ["my tests/test_cell.py", "test_broken.py"]
    test = suite.tests[1]
    assert (test.resources, test.machines, test.timeout) == ({"meter": 1}, ("m1", "m2"), None)
    assert re.match('left out.*No module named .driver.*: "folder"', suite.warnings[0])
    assert re.match("imported whole.*No module named 'no_such_module'", suite.warnings[1])


@pytest.mark.parametrize(
    ("option", "cause"), [("--bogus", "unrecognized arguments"), ("-pno:junitxml", "JUnit report")]
)
def test_a_suite_that_cannot_run_is_refused_with_the_reason(project, option, cause):
    with pytest.raises(InputError, match=cause):
        imported(option)


def test_markers_that_cannot_be_carried_over_are_named():
    given = [("timeout", 60), ("duration", "2 min"), ("machines", 3), ("dependency", "a")]
    markers = [{"name": name, "args": [value], "kwargs": {}} for name, value in given]
    test, lost = with_markers(Test("t"), markers)
    assert test == Test("t", duration=120, timeout=90)
    assert [cause.split()[2] for cause in lost] == ["dependency", "machines"]


CALLS = """
import pytest

@pytest.mark.peers("callee", count=2, requires="codec", command=["answer", "-v"])
def test_a(): pass

@pytest.mark.peers(callee={"requires": ["codec"], "command": ["answer", "-v"]}, recorder=1)
def test_b(): pass

@pytest.mark.peer("callee", cuont=2)
def test_c(): pass
"""


def test_markers_ask_for_peers(project):
    (project / "test_calls.py").write_text(CALLS)
    one, two = (Role((), ("codec",), count, ("answer", "-v")) for count in (1, 2))
    suite = imported("test_calls.py")
    assert [test.peers for test in suite.tests] == [
        {"callee": two},
        {"callee": one, "recorder": Role()},
        {},
    ]
    assert 'a role has no key "cuont"' in suite.warnings[0]
    (whole,) = imported("test_calls.py", by="file").tests
    assert whole.peers == {"callee": two, "recorder": Role()}

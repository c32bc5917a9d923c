"""Importing a real pytest suite."""

import subprocess
import sys

import pytest

from dispatcher.importers.pytest_markers import with_markers
from dispatcher.importers.pytest_suite import ALL_SKIPPED, import_pytest
from dispatcher.inputs.loading import load
from dispatcher.model.campaign import Role, Test
from dispatcher.model.errors import InputError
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


def imported(*arguments, by_file=False):
    return import_pytest(arguments, collector=PYTEST, runner=["pytest"], cwd="d", by_file=by_file)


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
def test_what_pytest_skips_is_skipped_and_fails_nothing(project):
    (project / "test_skips.py").write_text("import pytest\ndef test_a(): pytest.skip('no arm')\n")
    tcsched("import", "pytest", "-o", "campaign.yaml", "test_skips.py")
    done = tcsched("run", "campaign.yaml", "--junit", "-")
    assert done.returncode == 0
    assert 'skipped message="skipped: it skipped itself"' in done.stdout


def test_a_file_needs_all_that_its_tests_need(project):
    (test,) = imported("-m", "not other", "my tests", by_file=True).tests
    assert test == Test(
        "my tests/test_cell.py",
        ("pytest", "-m", "not other", "my tests/test_cell.py"),
        machines=("m1", "m2"),
        resources={"meter": 1, "licence": 2},
        tags=("slow",),
        cwd="d",
        skip_output=ALL_SKIPPED,
    )


def test_a_suite_that_cannot_be_collected_is_refused_with_the_reason(project):
    (project / "test_broken.py").write_text("import no_such_module")
    with pytest.raises(InputError, match="No module named 'no_such_module'"):
        imported()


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
    (whole,) = imported("test_calls.py", by_file=True).tests
    assert whole.peers == {"callee": two, "recorder": Role()}

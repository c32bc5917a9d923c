"""Importing a real CMake project."""

import subprocess

import pytest

from dispatcher.importers.ctest_listing import ListedTest, list_tests, read_listing
from dispatcher.importers.ctest_suite import import_ctest
from dispatcher.inputs.loading import load
from dispatcher.model.errors import InputError
from tests.harness.cli import tcsched

PROJECT = r"""
cmake_minimum_required(VERSION 3.21)
project(cell NONE)
enable_testing()
file(MAKE_DIRECTORY "${CMAKE_BINARY_DIR}/a dir")
add_test(NAME home COMMAND touch homed WORKING_DIRECTORY "${CMAKE_BINARY_DIR}/a dir")
add_test(NAME "ramp up" COMMAND sh -c "test -f 'a dir/homed' && test \"$MODE\" = 'a=b c'")
add_test(NAME broken COMMAND false)
add_test(NAME inverted COMMAND false)
add_test(NAME crashed COMMAND sh -c "kill -9 $$")
add_test(NAME hangs COMMAND sleep 100)
add_test(NAME says+ok COMMAND sh -c "echo OK && false")
add_test(NAME says-error COMMAND echo ERROR)
add_test(NAME optional COMMAND sh -c "exit 77")
set_tests_properties(optional PROPERTIES SKIP_RETURN_CODE 77)
add_test(NAME says-skip COMMAND echo SKIP)
set_tests_properties(says-skip PROPERTIES SKIP_REGULAR_EXPRESSION SKIP)
add_test(NAME lacks-file COMMAND true)
set_tests_properties(lacks-file PROPERTIES REQUIRED_FILES missing)
add_test(NAME unused COMMAND false)
set_tests_properties(home PROPERTIES FIXTURES_SETUP arm PROCESSORS 2)
set_tests_properties("ramp up" PROPERTIES FIXTURES_REQUIRED arm ENVIRONMENT "MODE=a=b c"
  RESOURCE_LOCK "meter;encoder" COST 2.5 TIMEOUT 120 LABELS paint)
set_tests_properties(broken PROPERTIES DEPENDS "home;unused")
set_tests_properties(inverted crashed PROPERTIES WILL_FAIL ON)
set_tests_properties(hangs PROPERTIES TIMEOUT 0.3)
set_tests_properties(says+ok PROPERTIES PASS_REGULAR_EXPRESSION OK)
set_tests_properties(says-error PROPERTIES FAIL_REGULAR_EXPRESSION ERROR)
set_tests_properties(unused PROPERTIES DISABLED ON)
"""


@pytest.fixture
def build(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(PROJECT)
    subprocess.run(["cmake", "-S.", "-Bbuild"], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "build"


@pytest.mark.slow
@pytest.mark.needs("cmake")
def test_an_imported_project_gets_the_verdicts_that_ctest_gives(
    build, lab_verdicts, junit_verdicts, monkeypatch
):
    for name in ("CLICOLOR_FORCE", "CTEST_PROGRESS_OUTPUT", "CTEST_OUTPUT_ON_FAILURE"):
        monkeypatch.setenv(name, "1")
    done = tcsched("import", "ctest", "build", "-o", "campaign.yaml", cwd=build.parent)
    assert 'left out, as DISABLED: "unused"' in done.stderr
    assert 'PROCESSORS is not carried over: "home"' in done.stderr
    campaign = load(build.parent / "campaign.yaml", None, runnable=True).campaign
    tests = {test.name: test for test in campaign.tests}
    ramp = tests["ramp up"]
    assert (ramp.duration, ramp.timeout, ramp.tags) == (2.5, 120, ("paint",))
    assert ramp.resources == {"meter": 1, "encoder": 1}
    assert ramp.after == tests["broken"].after == ("home",)

    verdicts = lab_verdicts(build.parent)
    subprocess.run(["ctest", "--output-junit", "own.xml"], cwd=build, capture_output=True)
    expected = junit_verdicts(build / "own.xml")
    assert verdicts.pop("optional") == verdicts.pop("says-skip") == "skipped"
    # CTest's report calls it skipped, but CTest counts it among the failures.
    assert verdicts.pop("lacks-file") == "failed"
    assert verdicts["hangs"] == "timeout"
    # Older CTest reports a timeout as a plain failure.
    assert verdicts | {"hangs": "failed"} == expected | {"hangs": "failed"}
    passed = {name for name, verdict in expected.items() if verdict == "passed"}
    assert passed == {"home", "ramp up", "inverted", "says+ok"}


@pytest.mark.needs("cmake")
def test_a_listing_without_its_build_folder_names_what_is_lost(build):
    listing = subprocess.check_output(["ctest", "--show-only=json-v1"], cwd=build)
    (build.parent / "tests.json").write_bytes(listing)
    suite = import_ctest(*list_tests(build.parent / "tests.json", []), None)
    assert any(text.startswith("PASS_REGULAR_EXPRESSION is not carried") for text in suite.warnings)


def imported(**properties_by_test):
    listing = [ListedTest(name, ("x",), each) for name, each in properties_by_test.items()]
    return {test.name: test for test in import_ctest(listing, "/build", None).tests}


def test_fixtures_become_groups_with_teardowns():
    tests = imported(
        db={"FIXTURES_SETUP": ("db",)},
        web={"FIXTURES_SETUP": ("web",)},
        both={"FIXTURES_REQUIRED": ("db", "web")},
        drop={"FIXTURES_CLEANUP": ("db",)},
        arm={"FIXTURES_SETUP": ("arm",)},
        free={"FIXTURES_REQUIRED": ("undefined",)},
    )
    assert {name: (test.group, test.after, test.always) for name, test in tests.items()} == {
        "db": ("db", (), False),
        "web": ("db", (), False),
        "both": ("db", ("db", "web"), False),
        "drop": ("db", ("db", "both"), True),
        "arm": ("arm", (), False),
        "free": (None, (), False),
    }


def test_a_skip_code_needs_ctest_only_where_the_status_is_changed():
    skip = {"SKIP_RETURN_CODE": ("77",)}
    tests = imported(
        plain=skip,
        zero={"SKIP_RETURN_CODE": ("0",)},
        inverted=skip | {"WILL_FAIL": ("true",)},
        matched=skip | {"PASS_REGULAR_EXPRESSION": ("OK",)},
    )
    assert [("ctest" in test.command, test.skip_exit) for test in tests.values()] == [
        (False, (77,)),
        *[(True, ())] * 3,
    ]


def test_what_is_no_build_or_listing_is_refused(tmp_path):
    with pytest.raises(InputError, match="enable_testing"):
        list_tests(tmp_path, [])
    with pytest.raises(InputError, match="show-only=json-v1"):
        read_listing(b'{"tests": []}', "x.json")

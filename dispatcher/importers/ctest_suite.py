"""Makes tests from CTest's listing of a build."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dispatcher.importers.ctest_fixtures import Fixtures
from dispatcher.importers.ctest_listing import ListedTest
from dispatcher.importers.imported_suite import ImportedSuite, through_script
from dispatcher.inputs.durations import parse_duration
from dispatcher.model.campaign import Test

_CONVERTED_PROPERTIES = {
    "COST",
    "DEPENDS",
    "DISABLED",
    "ENVIRONMENT",
    "FIXTURES_CLEANUP",
    "FIXTURES_REQUIRED",
    "FIXTURES_SETUP",
    "LABELS",
    "RESOURCE_LOCK",
    "TIMEOUT",
    "WILL_FAIL",
    "WORKING_DIRECTORY",
}
_VERDICT_PROPERTIES = {
    "ENVIRONMENT_MODIFICATION",
    "FAIL_REGULAR_EXPRESSION",
    "PASS_REGULAR_EXPRESSION",
    "REQUIRED_FILES",
    "SKIP_REGULAR_EXPRESSION",
    "SKIP_RETURN_CODE",
    "TIMEOUT_AFTER_MATCH",
}
"""These decide a verdict in ways that only CTest knows exactly, so CTest runs such a test."""
_REPORT = through_script("ctest", 'exec "$@" --output-junit "$TCSCHED_RESULTS/ctest.xml"')
"""CTest exits 0 for a test that it has skipped, and only its report tells."""
# As in CTest, a program that crashed or could not start (126 to 192 in sh) still fails.
_INVERT_STATUS = through_script(
    "will-fail", '"$@"; s=$?; [ $s -gt 0 ] && [ $s -lt 126 ] || [ $s -gt 192 ]'
)


def import_ctest(
    listing: Sequence[ListedTest], build: str | None, config: str | None
) -> ImportedSuite:
    """`build` is the build folder, if it is known, and `config` its configuration."""
    suite = ImportedSuite()
    kept: dict[str, ListedTest] = {}
    for listed in listing:
        if _is_on(listed, "DISABLED"):
            suite.warn("left out, as DISABLED", listed.name)
        elif not listed.command:
            suite.warn("left out, as there is no command (build first, or give -C)", listed.name)
        else:
            name, copy = listed.name, 1
            while name in kept:
                name = f"{listed.name} ({(copy := copy + 1)})"
            if name != listed.name:
                suite.warn("renamed, as the name is repeated", name)
            kept[name] = listed
    fixtures = Fixtures(kept)
    for name, listed in kept.items():
        after = _after(name, kept, fixtures, suite)
        always = bool(after and listed.properties.get("FIXTURES_CLEANUP"))
        if always and fixtures.setups_for(name):
            suite.warn("a clean-up runs even if a fixture that it requires has failed", name)
        test = _test(name, listed, suite)
        test = replace(test, after=after, always=always, group=fixtures.group_of(name))
        suite.tests.append(_with_ctest_verdict(test, listed, build, config, suite))
    return suite


def _test(name: str, listed: ListedTest, suite: ImportedSuite) -> Test:
    properties = listed.properties
    for key in sorted(properties.keys() - _CONVERTED_PROPERTIES - _VERDICT_PROPERTIES):
        suite.warn(f"{key} is not carried over", name)
    settings = [setting.partition("=") for setting in properties.get("ENVIRONMENT", ())]
    if not all(key and equals for key, equals, _ in settings):
        suite.warn("an ENVIRONMENT entry that is not NAME=value is not carried over", name)
    return Test(
        name,
        listed.command,
        duration=_seconds(listed, "COST", suite),
        timeout=_seconds(listed, "TIMEOUT", suite),
        resources=dict.fromkeys(filter(None, properties.get("RESOURCE_LOCK", ())), 1),
        env={key: value for key, equals, value in settings if key and equals},
        tags=tuple(filter(None, properties.get("LABELS", ()))),
        cwd="".join(properties.get("WORKING_DIRECTORY", ())) or None,
    )


def _after(
    name: str, kept: dict[str, ListedTest], fixtures: Fixtures, suite: ImportedSuite
) -> tuple[str, ...]:
    properties, setups = kept[name].properties, fixtures.setups_for(name)
    earlier = dict.fromkeys([*setups, *fixtures.cleaned_by(name), *properties.get("DEPENDS", ())])
    if earlier.keys() - kept.keys():
        suite.warn("DEPENDS on a test that is not imported is dropped", name)
    after = tuple(other for other in earlier if other in kept and other != name)
    if set(after) - set(setups) and not properties.get("FIXTURES_CLEANUP"):
        suite.warn("DEPENDS became after, so an earlier failure skips what CTest would run", name)
    return after


def _with_ctest_verdict(
    test: Test, listed: ListedTest, build: str | None, config: str | None, suite: ImportedSuite
) -> Test:
    """The test, with a command whose exit status is CTest's verdict."""
    special, skip_exit = sorted(listed.properties.keys() & _VERDICT_PROPERTIES), _skip_exit(listed)
    if skip_exit:
        special.remove("SKIP_RETURN_CODE")
    if special and build:
        keys = ", ".join(special)
        suite.warn(f"run through ctest, which the machine needs, for {keys}", test.name)
        pattern = "^" + re.sub(r"[][\\^$.|?*+()]", r"\\\g<0>", listed.name) + "$"
        command = ["ctest", "--test-dir", build, *(["-C", config] if config else [])]
        # -FA keeps CTest from adding the fixtures, which are tests of the campaign.
        command += ["-R", pattern, "-FA", ".*", "--no-tests=error", "--verbose"]
        return replace(test, command=(*_REPORT, *command), env={}, cwd=build)
    for key in special:
        suite.warn(f"{key} is not carried over (import the build folder to keep it)", test.name)
    if _is_on(listed, "WILL_FAIL"):
        return replace(test, command=(*_INVERT_STATUS, *listed.command))
    return replace(test, skip_exit=skip_exit)


def _skip_exit(listed: ListedTest) -> tuple[int, ...]:
    """Empty where `skip_exit` can't say it: for 0, and for a status that WILL_FAIL inverts."""
    code = "".join(listed.properties.get("SKIP_RETURN_CODE", ()))
    usable = re.fullmatch("[0-9]{1,3}", code) and 0 < int(code) < 256
    return (int(code),) if usable and not _is_on(listed, "WILL_FAIL") else ()


def _seconds(listed: ListedTest, key: str, suite: ImportedSuite) -> float | None:
    try:
        return round(parse_duration("".join(listed.properties.get(key, "0"))), 4) or None
    except ValueError:
        suite.warn(f"a {key} that is not a number of seconds is not carried over", listed.name)
        return None


def _is_on(listed: ListedTest, key: str) -> bool:
    return listed.properties.get(key) == ("true",)
